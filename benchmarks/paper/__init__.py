"""The paper's experiments. Run ``python -m benchmarks.paper --help``."""
