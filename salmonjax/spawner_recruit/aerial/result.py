"""The result of an aerial-survey expansion."""

from dataclasses import dataclass

import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._result import Result
from salmonjax.tables.names import counted


@dataclass(frozen=True, repr=False, eq=False)
class AerialExpansion(Result):
    """Escapements from aerial surveys and weirs. Make it with `expand_aerial`.

    Attributes:
        table: One row a stock and year, as `read(escapement=...)` takes it: `escapement` (the
            posterior mean), `cv`, `sd`, quantiles, `mc_error`, `method`, and `streams_counted`
            of the stock's `streams`.
        spatial_factors: 1 + psi for each flown stream, with its stock, its pooled tags and its
            `source`: "tags", "borrowed" from the tagged streams, or "none".
        observability: The `slope` and `intercept` that turn an expanded count into fish.
        pairs: The paired counts: `aerial`, `weir`, `expanded` and `predicted`.
        left_out: The stock-years that have counts but no estimate, each with its `reason`.
        scatter_cv: The scatter of the ratio of weir to predicted counts; NaN without three pairs.
        effective_draws: The effective sample size of the importance weights.
    """

    table: pd.DataFrame
    spatial_factors: pd.DataFrame
    observability: pd.DataFrame
    pairs: pd.DataFrame
    left_out: pd.DataFrame
    scatter_cv: float
    effective_draws: float
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    _command = "expand"

    def summary(self) -> pd.DataFrame:
        """For each stock: its methods, its number of years, and its median escapement and CV."""
        stocks = self.table.groupby("stock", sort=False)
        return stocks.agg(
            method=("method", lambda methods: ", ".join(sorted(set(methods)))),
            streams=("streams", "first"),
            years=("year", "size"),
            median_escapement=("escapement", "median"),
            median_cv=("cv", "median"),
        ).reset_index()

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        slope = self.observability.iloc[0]
        lines = [
            f"Aerial-survey expansion: {counted(len(self.table), 'escapement')} for "
            f"{counted(self.table['stock'].nunique(), 'stock')}",
            f"Fish for each one that a flight of the whole stream would count: "
            f"{slope['median']:.2f} (95% interval {slope['q2.5']:.2f} to {slope['q97.5']:.2f}).",
        ]
        doubts = warning_lines(self.warnings)
        return [*lines, *self.notes, *doubts], self.summary()
