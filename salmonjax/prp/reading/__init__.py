"""Files and DataFrames to `Data`: the counts, and any harvest and species beside them."""
