"""Simulation-estimation: how well each estimator recovers a known truth."""
