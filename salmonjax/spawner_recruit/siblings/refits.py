"""The state-space model's forecasts of the same runs, each from a fit that has not seen it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from salmonjax._errors import InputError
from salmonjax.inference.sampling import Settings
from salmonjax.spawner_recruit.projection.forecasting import forecast_run
from salmonjax.spawner_recruit.recruitment.productivity import pooled
from salmonjax.spawner_recruit.state_space.future import before
from salmonjax.spawner_recruit.state_space.problem import SAMPLER
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit
from salmonjax.tables.names import listed

TRAINING_YEARS = 10
_MOST_ITERATIONS = 4000
_LARGEST_RATIO = 1.2


@dataclass(frozen=True, eq=False)
class Rival:
    """A fit, with the places in it of each of the brood table's stocks."""

    fit: StateSpaceFit
    places: dict[str, list[int]]

    @classmethod
    def of(cls, fit: StateSpaceFit, stocks: tuple[str, ...]) -> "Rival":
        """Stocks are matched by name. A lone one with another name is all of the fit's."""
        known = {name.casefold(): at for at, name in enumerate(fit.stocks)}
        if not (absent := [stock for stock in stocks if stock.casefold() not in known]):
            return cls(fit, {stock: [known[stock.casefold()]] for stock in stocks})
        if len(stocks) == 1:
            return cls(fit, {stocks[0]: list(range(len(fit.stocks)))})
        raise InputError(
            f"The fit has no stock {listed(map(repr, absent))}; it has {listed(fit.stocks)}. Use "
            "the same names in both, or choose one stock of the brood table (--stock)."
        )

    def doubts(self, observed: pd.DataFrame) -> list[str]:
        """Whether the fit's runs are those of the brood table, against which both are scored."""
        medians = self.fit.posterior["run"].median(("chain", "draw")).to_numpy()
        fitted = pd.DataFrame(self._by_stock(medians), self.fit.data.years)
        ratios = (fitted / observed[list(fitted)]).median()
        if ratios.isna().all():
            raise InputError(
                f"The fit covers {fitted.index[0]} to {fitted.index[-1]}, and the brood table has "
                "no whole run in those years. Give a fit of the same stock."
            )
        return [
            f"The fit's runs of {stock} are typically {ratio:.3g} times the brood table's. Both "
            "are scored against the table's, so check that they are the same fish."
            for stock, ratio in ratios[np.abs(np.log(ratios)) > np.log(_LARGEST_RATIO)].items()
        ]

    def can_refit(self, year: int) -> bool:
        """Whether the year is in the fit, after enough others."""
        return year in self.fit.data.years[TRAINING_YEARS:]

    def refit(self, year: int, seed: int, progress: bool) -> tuple[dict[str, np.ndarray], bool]:
        """Draws of the run without its data or any later; and whether they converged."""
        data, run = self.fit.data, self.fit.samples.sampling
        at = int(np.searchsorted(data.years, year))
        # The settings of another sampler's run say nothing about what ours needs.
        same = () if run.get("adopted") else ("chains", "warmup", "target_accept")
        fixed = not (run.get("max_iterations") or run.get("interrupted") or run.get("adopted"))
        settings = Settings(
            **SAMPLER,
            **{name: run[name] for name in same},
            draws=run["iterations"] if fixed else None,
            max_iterations=min(run.get("max_iterations") or _MOST_ITERATIONS, _MOST_ITERATIONS),
            seed=seed,
            device=self.fit.device,
            progress=progress,
        )
        samples = replace(self.fit._problem(), data=before(data, at)).sample(settings)
        return self._by_stock(pooled(samples.posterior["run"].isel(year=at))), samples.converged

    def ahead(self, year: int, draws: int, seed: int) -> dict[str, np.ndarray] | None:
        """Draws of a run after the fit's years, if its fish have been spawned within them."""
        last, step = self.fit.data.years[-1], self.fit.data.year_step
        if year not in range(last + step, last + self.fit.data.ages[0] + 1, step):
            return None
        return self._by_stock(forecast_run(self.fit, year=year, draws=draws, seed=seed).stock_draws)

    def _by_stock(self, runs: np.ndarray) -> dict[str, np.ndarray]:
        return {stock: runs[:, places].sum(axis=1) for stock, places in self.places.items()}
