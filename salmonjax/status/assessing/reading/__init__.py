"""Tables of stream counts, catch and ages to `Data`."""
