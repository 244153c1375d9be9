"""From a sample to a solution, and all that is kept of a fit."""
