"""The state-space model: runs, catches and ages, with recruitment as its process."""
