"""From arrays of observations to a lagged design, and back from its scale."""
