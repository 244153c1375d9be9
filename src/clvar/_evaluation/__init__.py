"""How good a model is out of sample, and how sure its links are."""
