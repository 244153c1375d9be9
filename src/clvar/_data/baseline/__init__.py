"""What a series' own past explains before the VAR sees it, and which rows to trust.

docs/method-baseline.md has the model. `choice` picks each series' `components` from a
grid, `filtering` runs them over a history, and `row_weights` discounts turbulent rows.
"""
