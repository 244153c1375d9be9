"""A fit in words and in tables."""
