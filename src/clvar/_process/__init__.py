"""What follows from fitted coefficients, whichever estimator found them."""
