"""Batch fits: from a manifest or a mapping of settings to a folder of fits."""
