"""Reasons to doubt an update: `review` gathers them, and the others each look for one kind."""
