"""Compiled loops over plain arrays. They know nothing of frames or estimators."""
