"""The boundary: from what a user passes to arrays on a time axis, and back."""
