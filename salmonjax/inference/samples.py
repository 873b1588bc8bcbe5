"""The result of sampling."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from salmonjax._display import warning_lines
from salmonjax._result import Result
from salmonjax._runtime import find_devices
from salmonjax._sampler import Settings
from salmonjax.inference.diagnostics import STATISTICS, summarise
from salmonjax.inference.verdict import judge


@dataclass(frozen=True, repr=False, eq=False)
class Samples(Result):
    """Posterior draws, with the evidence on whether to trust them.

    Attributes:
        posterior: The draws, by chain and draw.
        sample_stats: The sampler's statistics for each draw. In a thinned run `n_steps` and
            `diverging` cover every iteration since the draw before. Another sampler's draws have
            only `lp`.
        leading: The quantities that decide `converged`.
        sampling: What was run and what it cost: `chains`, `warmup`, `iterations` (for each
            chain, after warm-up), `thin`, `seed`, `device`, `target_accept`, `divergences`,
            `gradients`, `compile_seconds`, `seconds` (warm-up and sampling), `max_iterations`
            (None if `draws` was given), `discarded` (iterations dropped on starting again),
            `interrupted` (whether Ctrl-C cut the sampling short), `sampler` and `method` (what
            ran, as a name and in words). The default sampler's name is "nuts", or "independence"
            for regressions that it draws without NUTS. Another's draws are `adopted`, may be
            `approximate`, and have 0 `divergences` unless it `counts_divergences`. `windowed` is
            true only in some older files, and those lack the keys from `sampler` on.
            `target_accept` and `max_tree_depth` are None for another sampler that takes neither.
    """

    posterior: xr.Dataset
    sample_stats: xr.Dataset
    leading: tuple[str, ...]
    sampling: Mapping[str, Any]
    _summary: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """Mean, sd, quantiles, R-hat and bulk and tail effective sample size of every quantity."""
        return self._summary.copy()

    @property
    def divergences(self) -> int:
        """How many iterations diverged after warm-up."""
        return self.sampling["divergences"]

    @property
    def converged(self) -> bool:
        """Every leading quantity has R-hat <= 1.01 and ESS >= 400, and under 1% diverged.

        An interrupted run has never converged, and nor has an approximation.
        """
        return self._verdict[0]

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons to doubt the result, with what to do about each."""
        return tuple(self._verdict[1])

    def with_posterior(self, posterior: xr.Dataset, changed: Sequence[str]) -> "Samples":
        """These samples with another posterior, in which the quantities `changed` are new."""
        kept = self._summary[~self._summary["quantity"].isin(changed)]
        new = [summarise(posterior[list(changed)])] if changed else []
        both = pd.concat([kept, *new], ignore_index=True)
        order = both["quantity"].map({name: place for place, name in enumerate(posterior)})
        summary = both.iloc[order.argsort(kind="stable")].reset_index(drop=True)
        summary = summary[[*summary.columns.drop(list(STATISTICS)), *STATISTICS]]
        return replace(self, posterior=posterior, _summary=summary.astype(self._summary.dtypes))

    @functools.cached_property
    def _verdict(self) -> tuple[bool, list[str]]:
        return judge(self._summary, self.leading, self.sampling)

    def leading_summary(self) -> pd.DataFrame:
        """The rows of `summary` that decide `converged`."""
        rows = self._summary[self._summary["quantity"].isin(self.leading)]
        return rows.dropna(axis="columns", how="all")

    def status(self) -> str:
        """The verdict in a line."""
        rows, run = self._summary[self._summary["quantity"].isin(self.leading)], self.sampling
        counted = run.get("counts_divergences", True)
        divergences = f"{self.divergences:,} divergences" if counted else "divergences not counted"
        chains = f"{run['chains']} chains" if run["chains"] > 1 else "1 chain"
        seconds = f", {run['seconds']:.1f} s" if run["seconds"] else ""
        maker = f" The draws are from {run['method']}." if run.get("adopted") else ""
        return (
            f"{'Converged' if self.converged else 'NOT converged'}: largest R-hat "
            f"{rows['r_hat'].max():.3f}, smallest ESS {rows['ess_bulk'].min():,.0f} (bulk) and "
            f"{rows['ess_tail'].min():,.0f} (tail), {divergences} in {chains} of "
            f"{run['iterations']:,} iterations{seconds}.{maker}"
        )

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        doubts = warning_lines(self.warnings)
        return ["Posterior draws", self.status(), *doubts], self.leading_summary()


def record_of(settings: Settings, **found: Any) -> dict[str, Any]:
    """`Samples.sampling`, from the settings and what the run `found`. Every run has every key."""
    usual = {
        "chains": int(settings.chains),
        "warmup": 0,
        "thin": 1,
        "seed": int(settings.seed),
        "device": find_devices(settings.device)[0].platform,
        "target_accept": settings.target_accept,
        "max_tree_depth": int(settings.max_tree_depth),
        "max_iterations": int(settings.max_iterations) if settings.draws is None else None,
        "divergences": 0,
        "counts_divergences": True,
        "gradients": 0,
        "discarded": 0,
        "compile_seconds": 0.0,
        "seconds": 0.0,
        **dict.fromkeys(("interrupted", "windowed", "adopted", "approximate"), False),
    }
    return usual | found
