"""The covariates of the broods to come: known, given, or drawn at random."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from salmonjax._errors import InputError, check_number
from salmonjax.spawner_recruit.recruitment.parts import FURTHEST
from salmonjax.spawner_recruit.state_space.inputs import spawned
from salmonjax.spawner_recruit.state_space.result import StateSpaceFit
from salmonjax.tables.names import listed

Values = Mapping[str, float | Sequence[float] | Mapping[int, float]]
Rows = tuple[np.ndarray, ...]

_MOST_MEMORY = 0.95


@dataclass(frozen=True, eq=False)
class ComingCovariates:
    """The covariates of every brood after the fit's last.

    Attributes:
        scores: Their standard scores; NaN where they must be drawn.
        measured: Whether each is from the fit's table.
    """

    fit: StateSpaceFit
    broods: np.ndarray
    scores: Float[np.ndarray, "brood stock covariate"]
    measured: Bool[np.ndarray, "brood stock covariate"]

    @classmethod
    def of(cls, fit: StateSpaceFit, years: int, values: Values | None) -> "ComingCovariates | None":
        """From the fit's table and then from `values`. None if the fit has no covariates."""
        parts, given = fit.parts, {} if values is None else values
        parts.check_values(
            dict.fromkeys(given, 0) if isinstance(given, Mapping) else given, "covariates"
        )
        if parts.covariates is None or parts.centre is None or parts.spread is None:
            return None
        broods = _coming_broods(fit, years)
        scores = parts.scores(fit.stocks, broods)
        measured = ~np.isnan(scores)
        for name, value in given.items():
            at = parts.covariates.names.index(name)
            own = _by_brood(name, value, broods + parts.covariates.lags[at][1], years)
            own = (own[:, None] - parts.centre[:, at]) / parts.spread[:, at]
            if (np.abs(own) > FURTHEST).any():
                raise InputError(
                    f"A value of {name} is over {FURTHEST} standard deviations from its mean in "
                    f"the fit, {parts.centre[:, at].mean():.4g}. Give it in the table's units."
                )
            scores[..., at] = np.where(measured[..., at], scores[..., at], own)
        return cls(fit, broods, scores, measured)

    def reference(self, rows: Rows) -> Float[np.ndarray, "draw stock covariate"]:
        """The scores that the log alpha of these posterior draws already allows for."""
        parts, posterior = self.fit.parts, self.fit.posterior
        scores = parts.scores_at(parts.covariates_at)
        if parts.years:
            chosen = posterior["brood_year"].isin(parts.years).to_numpy()
            by_year = np.nan_to_num(
                parts.scores(self.fit.stocks, self.fit.data.brood_years[chosen])
            )
            if parts.recent == "pooled":  # Each draw took the log alpha of one of the years.
                levels = posterior["log_alpha_by_year"].to_numpy()[:, :, chosen][rows]
                taken = np.abs(levels - posterior["log_alpha"].to_numpy()[rows][:, None]).argmin(1)
                return by_year[taken, np.arange(len(scores))]
            scores = by_year.mean(axis=0)
        return np.broadcast_to(scores, (len(rows[0]), *scores.shape))

    def shifts(
        self, rng: np.random.Generator | None, rows: Rows
    ) -> Float[np.ndarray, "draw brood stock"]:
        """What they add to the reference log alpha. With no `rng`, unknown ones add nothing."""
        effect, reference = (
            self.fit.posterior["covariate_effect"].to_numpy()[rows],
            self.reference(rows),
        )
        root, memory = self._history()
        noise, found = np.zeros(effect.shape), []
        for brood, scores in enumerate(self.scores):
            if rng is not None:
                fresh = np.tensordot(rng.standard_normal((len(effect), len(root))), root, 1)
                noise = memory * noise + np.sqrt(1 - memory**2) * fresh if brood else fresh
            departure = np.where(np.isnan(scores), noise, scores - reference)
            found.append((effect * departure).sum(axis=-1))
        return np.stack(found, axis=1)

    def notes(self, varying: bool) -> list[str]:
        """Where each covariate's values come from, for the broods that return in time to count."""
        assert self.fit.parts.covariates is not None
        counted = slice(-self.fit.data.lags[0])
        measured, unknown = self.measured[counted], np.isnan(self.scores[counted])
        otherwise = "stays at its reference value"
        if varying:
            otherwise = "varies at random about its reference value, with its past spread,"
        sources = {
            "is from the fit's table": measured,
            "is as given": ~measured & ~unknown,
            otherwise: unknown,
        }
        notes = []
        for at, name in enumerate(self.fit.parts.covariates.names):
            broods = {how: self.broods[counted][x[..., at].any(1)] for how, x in sources.items()}
            clauses = [f"{how} for {self._named(own)}" for how, own in broods.items() if len(own)]
            notes.append(f"The covariate {name} {'; '.join(clauses)}.")
        return notes

    def _named(self, broods: np.ndarray) -> str:
        if len(broods) > 1 and (np.diff(broods) == self.fit.data.year_step).all():
            return f"the broods of {broods[0]}-{broods[-1]}"
        return f"the brood{'s' * (len(broods) > 1)} of {listed(broods)}"

    def _history(self) -> tuple[Float[np.ndarray, "rank stock covariate"], np.ndarray]:
        """A root of the past correlations among the series, and each covariate's autocorrelation.

        Independent noise would understate risk, as bad years come in runs and strike many stocks.
        """
        data = self.fit.data
        past = self.fit.parts.scores(data.stocks, data.brood_years[spawned(data)[:, 0]])
        past = np.nan_to_num(past)
        past /= np.linalg.norm(past, axis=0)
        memory = np.clip((past[1:] * past[:-1]).sum(axis=0).mean(axis=0), 0, _MOST_MEMORY)
        root = np.linalg.qr(past.reshape(len(past), -1)).R
        return root.reshape(-1, *past.shape[1:]), memory


def is_list(value: Any) -> bool:
    """Whether these are values in order, with no years of their own."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def already_spawned(fit: StateSpaceFit, values: Values | None) -> Values | None:
    """Those of a projection's values that a forecast can take: not the ones for later broods."""
    if not values or fit.parts.covariates is None:
        return None
    covariates, broods = fit.parts.covariates, _coming_broods(fit, fit.data.lags[0])

    def acts(name: str, value: Any) -> bool:
        if isinstance(value, Mapping | pd.Series):
            _, lag = covariates.lags[covariates.names.index(name)]
            return bool(np.isin(broods + lag, list(value.keys())).any())
        return not is_list(value)

    return {name: value for name, value in values.items() if acts(name, value)} or None


def _coming_broods(fit: StateSpaceFit, years: int) -> np.ndarray:
    data = fit.data
    return data.brood_years[-1] + data.year_step * np.arange(1, data.lags[0] + years + 1)


def _by_brood(name: str, value: Any, measured_in: np.ndarray, years: int) -> np.ndarray:
    """A user's values for the broods whose covariate is `measured_in` these years, or NaN."""
    if isinstance(value, Mapping | pd.Series):
        by_year = dict(value.items())
        if not set(by_year) & set(measured_in.tolist()):
            raise InputError(
                f"No year given for {name} acts on a brood to come. Give values for years from "
                f"{measured_in[0]} to {measured_in[-1]}."
            )
    elif is_list(value):
        if len(value) != years:
            raise InputError(
                f"{name} has {len(value)} values. Give one number, or one for each of the {years} "
                "projected years."
            )
        by_year = dict(zip(measured_in[-years:].tolist(), value, strict=True))
    else:
        by_year = dict.fromkeys(measured_in.tolist(), value)
    for each in by_year.values():
        check_number(f"A value of {name}", each)
    return np.array([by_year.get(year, np.nan) for year in measured_in.tolist()], float)
