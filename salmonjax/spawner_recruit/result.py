"""What every spawner-recruit fit offers, whichever model made it."""

import copy
import functools
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax._display import warning_lines
from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax._result import Place, Result
from salmonjax.inference import Samples, Target, storage
from salmonjax.inference.diagnostics import STATISTICS
from salmonjax.spawner_recruit.advice import of_fit
from salmonjax.spawner_recruit.advice.bases import (
    HELD_COVARIATES,
    HELD_WALK,
    MEAN_AT_A_RATE,
    SHARES_OVERFISHED,
)
from salmonjax.spawner_recruit.advice.mixed_stock import AnyStocks
from salmonjax.spawner_recruit.advice.reference_points import RATES
from salmonjax.spawner_recruit.arviz_layout import JoinedNode, joined_group
from salmonjax.spawner_recruit.recruitment import moving
from salmonjax.spawner_recruit.recruitment.curves import probe
from salmonjax.spawner_recruit.recruitment.doubts import Findings, prior_findings, warnings_of
from salmonjax.spawner_recruit.recruitment.parts import Parts

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.advice.goals import EscapementGoal

_Kept = TypeVar("_Kept")


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """A fitted spawner-recruit model. `fit`, `regress` and `load` return one.

    Reference points take a `basis`. "median" uses alpha as estimated, as Staton et al. (2020)
    do, and describes the median year. "mean" corrects it for lognormal, autocorrelated
    residuals, log alpha + sigma^2 / (2 (1 - phi^2)), and describes the average at a fixed
    escapement; it overstates rates and their catch, and warns so. "stochastic" gives the long-run
    averages at a fixed rate.

    The stochastic basis uses the identity beta E[S] = log alpha + log(1 - U v) + g, where g is the
    mean log run less the mean log recruits. With one age at return g is 0, and the result is the
    median basis's; a regression knows no ages, so it takes one and warns. Otherwise the population
    is simulated to find g for every draw and stock, over 40 lifetimes at each of seven rates, with
    the draw's residuals and maturity. That takes seconds, once for a fit. For another curve than
    the Ricker, g also allows for its curvature. S_gen is on the curve with log alpha + g at U_MSY.
    This basis holds a random walk still. Like the mean basis, it leaves out the variation that
    covariates cause.

    For the Kuskokwim fit with the "staton2020" priors, the bases give:

    | | median | mean | stochastic | A 500-year projection |
    |---|---|---|---|---|
    | Mean catch at U = 0.41 | 33,300 | 95,900 | 62,200 | 63,800 ± 1,600 |
    | Mean catch at U = 0.62 | 25,600 | 119,400 | 58,600 | 62,900 ± 2,800 |
    | `u_star_0.1` | 0.18 | 0.42 | 0.35 | |

    The posterior holds `log_alpha`, the curve's other parameters, `u_msy`, `s_msy`, `sigma`, and
    `s_max` or `r_max`. Where productivity changes, these are at the productivity that the notes
    name, and it adds `log_alpha_by_year`, `omega` for a walk, and `covariate_effect`. The
    posterior and `summary` are never corrected for a basis.

    Attributes:
        samples: The draws, the sampler's statistics and the settings of the run.
        parts: The curve, and what moves its productivity.
        device: Where whatever follows from the fit is computed. After `load`, JAX's default.
    """

    samples: Samples
    parts: Parts = field(default_factory=Parts, kw_only=True)
    device: str | None = field(default=None, kw_only=True)

    _kind: ClassVar[str]

    @property
    def posterior(self) -> xr.Dataset:
        """The draws of every parameter and state."""
        return self.samples.posterior

    @property
    def stocks(self) -> tuple[str, ...]:
        """The stocks' names."""
        return tuple(map(str, self.posterior["stock"].to_numpy()))

    @property
    def curve(self) -> str:
        """The curve's name."""
        return self.parts.curve.name

    @property
    def productivity(self) -> str:
        """Whether it is "constant" or a "random_walk"."""
        return "random_walk" if self.parts.walk else "constant"

    @property
    def converged(self) -> bool:
        """Every leading parameter has R-hat <= 1.01 and ESS >= 400, and under 1% diverged."""
        return self.samples.converged

    @property
    def divergences(self) -> int:
        """How many iterations diverged after warm-up."""
        return self.samples.divergences

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons to doubt the fit, with what to do. Each is a `DoubtfulResultWarning` too.

        They name any leading parameter that has not converged, and any other quantity, such as a
        full covariance, with R-hat > 1.05 or ESS < 100. A prior is said to set a reference point
        if the posterior's 90% interval is over 0.7 of an informative prior's, or if the draws crowd
        against one of its limits.
        """
        return (*self._remarks()[1], *self.samples.warnings, *self._gaps()[1], *self._doubts)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read and what was assumed."""
        return (*self._remarks()[0], *self._gaps()[0], *self.parts.notes())

    def summary(self) -> pd.DataFrame:
        """Every quantity's mean, sd, quantiles, R-hat and effective sample sizes.

        `year` is the brood year for recruits, residuals and maturity.
        """
        labels = ["quantity", "stock", "year", "brood_year", "age", "other_stock"]
        later = [name for name in ("covariate", "lag") if name in self.posterior.dims]
        table = self.samples.summary().reindex(columns=[*labels, *STATISTICS, *later])
        table = table.astype(dict.fromkeys(("year", "brood_year", "age"), "Int64"))
        table["year"] = table["year"].fillna(table.pop("brood_year"))
        return table[["quantity", "stock", "year", *STATISTICS, "age", "other_stock", *later]]

    def reference_points(
        self, *, overfished: Sequence[float] = SHARES_OVERFISHED, basis: str = "median"
    ) -> pd.DataFrame:
        """Reference points of all the stocks fished at one rate, with 95% intervals.

        `u_star_p` is the largest rate that overfishes at most a share p of the stocks, for each
        p in `overfished`, and `s_star_p` the total escapement there. `u_msy` is the rate with the
        largest total catch, `msy` that catch and `s_msy` that escapement. The catch can have
        several peaks, and this is the highest. All are exact, and computed for each draw.
        """
        self._warn_of(basis)
        return of_fit.mixed_table(self, overfished, basis)

    def stock_reference_points(self, *, basis: str = "median") -> pd.DataFrame:
        """Each stock's S_MSY, U_MSY, S_gen, S_max and S_eq, and `p_viable`, P(alpha > 1).

        Other curves than the Ricker add `r_max`, the most recruits, and may have no S_max. A
        depensatory one adds `s_crit`, the lower equilibrium, below which it declines unfished.
        Where log alpha <= 0, all but S_max are 0.

        | Curve | log(R / S) - log alpha | U_MSY | S_MSY | R_max |
        |---|---|---|---|---|
        | Ricker | -beta S | 1 - W(e / alpha) | U_MSY / beta | alpha / (e beta) |
        | Beverton-Holt | -log(1 + beta S) | 1 - 1 / √alpha | (√alpha - 1) / beta | alpha / beta |
        | Hockey stick | -log max(1, beta S) | 1 - 1 / alpha | 1 / beta | alpha / beta |

        W is the Lambert function. For the Ricker curve S_gen = -W(-U_MSY / alpha) / beta,
        S_max = 1 / beta and S_eq = log(alpha) / beta.
        """
        self._warn_of(basis)
        return of_fit.stock_table(self, basis)

    def tradeoffs(self, *, rates: Sequence[float] = RATES, basis: str = "median") -> pd.DataFrame:
        """Equilibrium spawners, harvest and shares of stocks overfished and extirpated, by rate.

        At a rate U, a Ricker stock of vulnerability v has max(0, (log alpha + log(1 - U v)) / beta)
        spawners. It is overfished if U v > U_MSY, and extirpated if it has none.
        """
        self._warn_of(basis)
        return of_fit.tradeoff_table(self, rates, basis)

    def reference_points_by_year(self, *, basis: str = "median") -> pd.DataFrame:
        """Each stock's log alpha, S_MSY, U_MSY and S_gen at each brood `year`'s productivity."""
        check_choice("basis", basis, ("median", "mean"))
        moving.check_varies(self.parts)
        return of_fit.yearly_table(self, basis)

    def influence(
        self, *, stock: str | None = None, refits: int | None = None, progress: bool = False
    ) -> pd.DataFrame:
        """How far each reference point would move without each observation.

        The priors stay as they are, and the basis is the median. Each row's `method` is one of:

        - "reweighting" the draws by one over the observation's likelihood. It is `reliable` if the
          weights leave at least half of the draws effective. Otherwise the effect is to first
          order, and tends to be too small.
        - "gradients", for a state-space model's other observations, such as precise counts: an
          approximation from the posterior's gradient and curvature. It is `reliable` if the
          observation lies within 2 standard deviations of what the others predict, and the Monte
          Carlo error is under 0.1 posterior sd. Models of over 1,500 parameters do without it.
        - a "refit" without the observation, which is `reliable` if it converged.

        Only refits are reliable if the fit itself has not converged.

        Args:
            stock: Whose own reference points to take. By default a lone stock's, or else the
                mixed-stock ones.
            refits: How many of the observations that move S_MSY most to check by a refit. By
                default up to five, or three if there are over 400 parameters; and only those that
                reweighting cannot give, and that a refit could tell from its own error.
            progress: Whether to show the refits' progress.

        Returns:
            A row for each observation (`series`, `stock`, `year`, `value`) and reference point
            (`quantity`). `effect` is the relative change in the posterior median, with its
            `mc_error`; `shift_in_sd` is the same in posterior standard deviations. A regression's
            observations are its pairs, by brood year.
        """
        from salmonjax.spawner_recruit.sensitivity.influence import influence

        table = self._once(
            f"influence {stock!r} {refits!r}", lambda: influence(self, stock, refits, progress)
        )
        return table.copy()

    def prior_sensitivity(self, *, stock: str | None = None) -> pd.DataFrame:
        """How far each reference point moves with each prior (Kallioinen et al. 2023).

        Each prior in turn is raised to a power, for all its stocks or years at once. Twice the
        power halves a normal prior's variance. The power applies on the logit scale between the
        prior's limits, so a uniform prior becomes a Beta(2, 2), and a limit that cuts off the
        posterior shows too. No power shows a limit that is far from every draw, or the choice of
        model. The basis is the median.

        Args:
            stock: As in `influence`.

        Returns:
            A row for each `prior` and reference point (`quantity`). `effect` is the relative change
            in the posterior median for each doubling of the power, from the slope at a power of 1,
            with its `mc_error`. `shift_in_sd` is the same in posterior standard deviations, and
            `effect_q2.5` and `effect_q97.5` are the changes in the ends of the 95% interval.
        """
        from salmonjax.spawner_recruit.sensitivity.priors import prior_sensitivity

        return self._once(f"priors {stock!r}", lambda: prior_sensitivity(self, stock)).copy()

    def at(
        self,
        *,
        covariates: Mapping[str, float] | None = None,
        years: int | Iterable[int] | None = None,
        recent: str | None = None,
    ) -> Self:
        """This fit at another productivity, for every table, goal, plot and projection.

        Args:
            covariates: Their values by name. The others are at their means.
            years: In place of that, the brood years whose own productivity to take.
            recent: Whether the draws of several broods are "pooled", or their "mean" is taken.
        """
        broods, fitted, complete = self._broods()
        known = broods[fitted.any(axis=1)]
        parts = moving.moved_parts(self.parts, known, covariates, years, recent)
        parts = parts.within_reach(self.stocks)
        samples = moving.moved_samples(self.samples, parts, complete, self.device)
        return replace(self, samples=samples, parts=parts).warned(self.warnings)

    def to_arviz(self, *, seed: int = 0, log_likelihood: str = "joined") -> Any:
        """The fit with its pointwise log-likelihood and posterior predictive draws.

        `arviz.loo(fit.to_arviz())` scores all the observations together, and
        `var_name="escapement"` scores one kind of data. The kinds are the variables of
        `observed_data`. Indices, in-river counts and the harvests on either side are the kind
        `series`. In a regression with AR(1) residuals, each pair is conditional on the one
        before it.

        Args:
            seed: The same seed gives the same predictive draws.
            log_likelihood: The layout of that group, if there are several kinds of data. "joined"
                lists one data variable, `all_observations`, labelled by `observation_kind`,
                `observation_stock` and `observation_year`; each kind's own array is still found by
                its name. "by_kind" lists those arrays instead, for code that works on the whole
                group. Under ArviZ 1, a tree that is saved or sliced becomes "by_kind".

        Returns:
            An `InferenceData` under ArviZ 0.x, and an `xarray.DataTree` under ArviZ 1.
        """
        check_number("seed", seed, at_least=0, whole=True)
        check_choice("log_likelihood", log_likelihood, ("joined", "by_kind"))
        try:
            import arviz
        except ImportError as error:
            raise InputError("ArviZ is not installed. Install the 'arviz' extra.") from error
        groups = {
            "posterior": self.posterior,
            "sample_stats": self.samples.sample_stats,
            **self.observations(np.random.default_rng(seed)),
        }
        by_kind = groups["log_likelihood"]
        join = log_likelihood == "joined" and len(by_kind.data_vars) > 1
        if arviz.__version__.startswith("0."):
            if join:
                groups["log_likelihood"] = joined_group(by_kind)
            return arviz.InferenceData(**groups)  # type: ignore[arg-type]
        tree = xr.DataTree.from_dict(groups)
        if join:
            tree["log_likelihood"] = JoinedNode(by_kind)
        return tree

    def target(self) -> Target:
        """The posterior that this fit is of, as `spawner_recruit.target` gives it."""
        return self._problem().target()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the draws, the data and the settings to one netCDF file, which `load` reads.

        It has the groups `posterior`, `sample_stats`, `summary` and `data`, with the priors and
        settings as JSON in the attribute `record`. Its `format_version` is 2, which adds the first
        broods, the parts of recruitment and of observation, and their priors. Version 1 opens too:
        its first broods are always unfished, so refit its model with `first_broods="unfished"`.
        """
        data, description = self._stored()
        own: dict[str, Any] = {"kind": self._kind, "parts": self.parts.to_record()}
        if not self.parts.built_in:
            own["probe"] = probe(self.stock_draws().recruitment, self.posterior["s_msy"])
        storage.save(path, self.samples, {"data": data}, {**own, **description})

    def write(
        self,
        folder: Place,
        *,
        basis: str = "median",
        overfished: Sequence[float] = SHARES_OVERFISHED,
        goal: "EscapementGoal | None" = None,
    ) -> Path:
        """Write the folder of `salmonjax fit` or `regress`: the draws, the tables and the report.

        Args:
            folder: An earlier run's files in it are replaced, and no others.
            basis: With `overfished`, as in `reference_points`.
            goal: From `escapement_goal`. One stock has the default goal if none is given.
        """
        self.reference_points(overfished=overfished, basis=basis)  # Refuse before writing.
        return self._write(folder, basis=basis, overfished=overfished, goal=goal)

    def on(self, device: str | None) -> Self:
        """This fit, computing on `device` if one is named."""
        if device in (None, self.device):
            return self
        moved = copy.copy(self)  # Unlike `replace`, this keeps what has been cached.
        object.__setattr__(moved, "device", device)
        return moved

    def stock_draws(self, basis: str = "median") -> AnyStocks:
        """Each draw's curves on a basis, as the kernels take them, with draws first."""
        return of_fit.stock_draws(self, basis)

    def basis_warnings(self, basis: str) -> tuple[str, ...]:
        """The reasons to doubt exploitation rates, and their catch, on this basis."""
        held = (HELD_WALK,) * self.parts.walk + (HELD_COVARIATES,) * bool(self.parts.covariates)
        return {"mean": (MEAN_AT_A_RATE,), "stochastic": held}.get(basis, ())

    def warned(self, already: Collection[str] = ()) -> Self:
        """This fit, after raising those of its warnings that a reader has not raised `already`."""
        read = self.parts.covariates.warnings if self.parts.covariates else ()
        for doubt in self.warnings:
            if doubt not in (*already, *read):
                warn_doubtful(doubt)
        return self

    @functools.cached_property
    def _doubts(self) -> tuple[str, ...]:
        return (*self._own_doubts(), *warnings_of(self._findings))

    @functools.cached_property
    def _findings(self) -> Findings:
        priors: Any = getattr(self, "priors")  # noqa: B009
        return self._own_findings() | prior_findings(
            self.posterior, self.parts, priors, self._log_alpha_priors(), self.device
        )

    @functools.cached_property
    def _kept(self) -> dict[str, Any]:
        return {}

    def _once(self, name: str, compute: Callable[[], _Kept]) -> _Kept:
        """Something costly, computed on first use. A table must be copied before it is changed."""
        if name not in self._kept:
            self._kept[name] = compute()
        return self._kept[name]

    def _gaps(self) -> tuple[list[str], list[str]]:
        return self.parts.gap_remarks(self.stocks, *self._broods()[:2])

    def _warned_draws(self, basis: str) -> AnyStocks:
        """`stock_draws` for a result that holds rates."""
        self._warn_of(basis)
        return self.stock_draws(basis)

    def _warn_of(self, basis: str) -> None:
        for doubt in self.basis_warnings(basis):
            warn_doubtful(doubt)

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        doubts = warning_lines(self.warnings)
        lines = [self.title, *self.notes, self.samples.status(), *doubts]
        if len(self.stocks) == 1:
            return lines, self.stock_reference_points().drop(columns=["stock", "p_viable"])
        return lines, self.reference_points()

    # Each model supplies the rest.

    @property
    def title(self) -> str:
        """The model and its data, in a line."""
        raise NotImplementedError

    def prior_table(self) -> pd.DataFrame:
        """The priors that the model used, in words: `parameter`, `stock` and `prior`."""
        raise NotImplementedError

    def leave_future_out(
        self, *, first: int = 10, last: int | None = None, seed: int = 0, progress: bool = False
    ) -> pd.DataFrame:
        """How well the model predicts each year from those before it.

        A regression's scores are the log densities of each log(R / S). For independent stocks they
        are exact but for a small `mc_error`, and take seconds. Otherwise the model is refitted
        for each year, and `converged` is that refit's verdict. A state-space fit's scores are
        those of the log harvests and escapements.

        Args:
            first: This many years of each series only train.
            last: Score only this many of the last years. By default 10 where each needs a refit.
            seed: The same seed gives the same scores.
            progress: Whether to show the refits' progress.
        """
        raise NotImplementedError

    def observations(self, rng: np.random.Generator) -> dict[str, xr.Dataset]:
        """ArviZ's groups `observed_data`, `log_likelihood` and `posterior_predictive`."""
        raise NotImplementedError

    def _problem(self) -> Any:
        """The model with its data and priors."""
        raise NotImplementedError

    def _remarks(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The data's notes and warnings."""
        raise NotImplementedError

    def _broods(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The brood years; and by year and stock, the broods that are fitted and complete."""
        raise NotImplementedError

    def _vulnerability(self) -> np.ndarray:
        raise NotImplementedError

    def _lags(self) -> tuple[int, ...]:
        """The ages at return in steps of the calendar; one age, for a model that knows none."""
        return (1,)

    def _own_doubts(self) -> list[str]:
        return []

    def _own_findings(self) -> Findings:
        return {}

    def _log_alpha_priors(self) -> Mapping[str, Any]:
        return getattr(self, "priors").log_alpha  # noqa: B009

    def _stored(self) -> tuple[xr.Dataset, dict[str, Any]]:
        """The data, and a description of the model that JSON can hold."""
        raise NotImplementedError

    @classmethod
    def _restored(
        cls, samples: Samples, data: xr.Dataset, description: Mapping[str, Any], parts: Parts
    ) -> "Fit":
        """The inverse of `_stored`."""
        raise NotImplementedError
