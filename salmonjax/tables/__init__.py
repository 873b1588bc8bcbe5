"""Files and DataFrames to checked tables. Every method reads its data through here.

Example:
    >>> import pandas as pd
    >>> table = read_table(pd.DataFrame({"Yr": [2001, 2002], "Spawners": ["69,180", "NA"]}))
    >>> table.years(table.require("year"))
    array([2001, 2002])
    >>> table.numbers(table.require("escapement"), at_least=0)
    array([69180.,    nan])
"""

# `reader` makes a table with `files/`, and applies the options in `choosing` and `mapping`.
# A `Table` is built up from `store` (cells, with their `log`), `columns` (found by role) and
# `table` (read by type, with `checks/`). `cells`, `names`, `dates`, `units` and `age_names` say
# what one cell or header means. The rest serve the methods' readers.

from salmonjax.tables.reader import Source, read_table
from salmonjax.tables.table import Table

__all__ = ["Source", "Table", "read_table"]
