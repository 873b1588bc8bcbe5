"""Tests on past years: of the update (`leave_one_out`), and of a pre-season forecast."""
