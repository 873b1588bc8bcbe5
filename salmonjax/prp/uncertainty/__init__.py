"""What uncertain parameters, and error in the counts, do to the risks of a `Risk`."""
