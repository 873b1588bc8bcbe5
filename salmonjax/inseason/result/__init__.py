"""An `Update`: its tables of `run_size`, its risks, and the figures that `explain` it."""
