"""From the table that a user brings to a lagged design."""
