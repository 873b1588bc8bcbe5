"""Sibling forecasts of a run from returns by age, and hindcasts that score them."""
