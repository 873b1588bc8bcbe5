"""A brood table's pairs of spawners and recruits, however they were come by."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from salmonjax._display import Displayed, warning_lines
from salmonjax._errors import InputError, check_number
from salmonjax.tables.names import counted, listed


@dataclass(frozen=True, repr=False, eq=False)
class BroodTable(Displayed):
    """Complete pairs of spawners and recruits. Make it with `brood_table` or `read_brood_table`.

    In `brood_table`, with harvest H, escapement S and proportions at age q, the exploitation rate
    of year t is U_t = H_t / (H_t + sum_j S_tj), the run of stock j is N_tj = S_tj / (1 - U_t), and
    brood y has the recruits R_yj = sum_a N_(y+a),j q_(y+a),j,a. As published, a stock with age
    samples uses only its own, and one that is never aged takes that year's sample of all the
    stocks, or else the mean proportions of those sampled. In-filled escapements count in U_t, and
    never as spawners or returns. These cases extend the method to other data:

    - With `fill_ages`, aged stocks borrow in the same way in their unsampled years, and a year with
      no sample takes the average of the years. One age at return needs no samples.
    - An escapement that is neither observed nor in-filled is filled, for U_t alone, from a
      least-squares fit of log S to a year effect and a stock effect. Leaving it out would charge
      its catch to the other stocks.
    - With a total run in place of harvest, H_t is the run less the total escapement. A single
      stock's run is used as it is.
    - With vulnerabilities v_j, U_t solves sum_j S_tj U_t v_j / (1 - U_t v_j) = H_t, and
      N_tj = S_tj / (1 - U_t v_j).

    Attributes:
        table: The columns stock, brood_year, spawners and recruits, in order of year within each
            stock. Every value is positive; brood years may have gaps.
        left_out: The stocks that have too few pairs or a fault, and so are not in the table.
        notes: What was read and what was assumed.
        warnings: Reasons for doubt.
        vulnerability: By stock, if the table was reconstructed; `regress` takes them from here.
        spawners: Every known escapement, paired or not, for a curve that looks back: stock,
            brood_year and spawners.
        species: By stock, as far as the table gives them.
    """

    table: pd.DataFrame
    left_out: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    vulnerability: Mapping[str, float] = field(default_factory=dict)
    spawners: pd.DataFrame | None = None
    species: Mapping[str, str] = field(default_factory=dict)

    @property
    def stocks(self) -> tuple[str, ...]:
        """The stocks in the table, in its order."""
        return tuple(self.table["stock"].unique())

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        size = f"{counted(len(self.table), 'pair')} from {counted(len(self.stocks), 'stock')}"
        doubts = warning_lines(self.warnings)
        return [f"Brood table: {size}", *self.notes, *doubts], self.table


def with_enough_pairs(
    pairs: pd.DataFrame, stocks: Sequence[str], min_pairs: int, notes: list[str], doubts: list[str]
) -> BroodTable:
    check_number("min_pairs", min_pairs, at_least=1, whole=True)
    counts = pairs["stock"].value_counts().reindex(stocks, fill_value=0)
    few = counts[counts < min_pairs]
    named = [f"{stock} ({count})" for stock, count in few.items()]
    if len(few) == len(stocks):
        raise InputError(
            f"No stock has {counted(min_pairs, 'complete pair')} of spawners and recruits: "
            f"{listed(named)}. Add years, or fit the state-space model, which allows gaps."
        )
    if named:
        notes.append(f"Left out, with under {counted(min_pairs, 'pair')}: {', '.join(named)}.")
    by_year = pairs.sort_values("brood_year").groupby("stock")
    kept = [by_year.get_group(stock) for stock in stocks if stock not in few.index]
    table = pd.concat(kept, ignore_index=True)
    return BroodTable(table, tuple(few.index), tuple(notes), tuple(doubts))
