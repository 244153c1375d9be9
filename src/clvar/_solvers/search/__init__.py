"""The search for leaders and clusters, which starts the paper's descent.

A series is a *task* where it is forecast, and a *source* where its lags are inputs.
"""
