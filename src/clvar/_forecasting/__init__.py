"""From a user's history to forecasts, bands and paths of the same kind."""
