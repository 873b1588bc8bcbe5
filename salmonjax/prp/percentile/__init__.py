"""Escapement goals from percentiles of past counts (Clark et al. 2014)."""
