"""Simulated systems whose coefficients, leaders and clusters are known."""

from clvar.datasets._clustered import make_system
from clvar.datasets._paper import paper_system, paper_training_sizes
from clvar.datasets._system import System

__all__ = ["System", "make_system", "paper_system", "paper_training_sizes"]
