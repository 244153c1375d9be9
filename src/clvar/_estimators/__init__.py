"""The public estimators, and the parameter checks and tuning that they share."""
