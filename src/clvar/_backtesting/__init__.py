"""Replaying history: fit on the past, forecast, move on."""
