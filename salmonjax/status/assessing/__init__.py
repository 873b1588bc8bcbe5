"""The status of real Conservation Units, from their stream counts, catch and ages."""
