"""From a lagged design to weights: Python allocates, the kernels compute."""
