"""Escapement goals: probability profiles, expected yield and the range that meets a standard."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
import numpy as np
import pandas as pd
from jax import Array

from salmonjax._display import rounded, warning_lines
from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax._programs import kernel
from salmonjax._quantiles import QUANTILES
from salmonjax._result import Result
from salmonjax.dynamics.curves.base import Recruitment
from salmonjax.spawner_recruit import estimates
from salmonjax.spawner_recruit.advice import of_fit, profiles
from salmonjax.spawner_recruit.advice.bases import BASES, at_fixed_escapement
from salmonjax.spawner_recruit.advice.profiles import Window
from salmonjax.spawner_recruit.recruitment.productivity import in_blocks
from salmonjax.spawner_recruit.result import Fit

MAXIMA = {"yield": "MSY", "recruitment": "maximum recruitment"}
_USUAL_SHARES = (0.7, 0.8, 0.9)
_GRID = 201
_MOST_SPAWNERS = 2000


@dataclass(frozen=True, repr=False, eq=False)
class EscapementGoal(Result):
    """One stock's goal range, and the profiles behind it. `escapement_goal` makes it.

    Attributes:
        stock: The stock's name.
        basis: "median" or "mean".
        criterion: "yield" or "recruitment".
        share: The share of the maximum that the goal must give.
        probability: The probability with which it must do so.
        range: The least and most spawners that meet this standard, or None if none do.
            The most is infinite for recruitment on a curve that never falls.
        ranges: The same for both criteria and every profiled share, as `lower` and `upper`, with
            the profile's peak as `best_escapement` and `best_probability`.
        profiles: `probability` by `spawners` and `share`, for each `profile`: "optimal_yield",
            "optimal_recruitment" and "overfishing". Its `mc_error` is approximate: the binomial
            error at the smallest effective sample size of the stock's S_MSY and beta.
        expected_yield: Quantiles of the `quantity` "yield" and "recruits", by `spawners`.
        reference_points: The stock's benchmarks on this basis.
        past_escapements: The fitted escapements of the broods that were counted.
    """

    stock: str
    basis: str
    criterion: str
    share: float
    probability: float
    range: tuple[float, float] | None
    ranges: pd.DataFrame
    profiles: pd.DataFrame
    expected_yield: pd.DataFrame
    reference_points: pd.DataFrame
    past_escapements: np.ndarray
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def statement(self) -> str:
        """The goal range in a sentence, or that there is none."""
        aim = f"at least {100 * self.share:g}% of {MAXIMA[self.criterion]}"
        standard = f"{aim} with a probability of {100 * self.probability:g}% or more"
        if self.range is not None:
            lower, upper = self.range
            span = (
                f"of {rounded(lower)} or more"
                if np.isinf(upper)
                else f"from {rounded(lower)} to {rounded(upper)}"
            )
            return f"Escapements {span} give {standard} ({self.basis} basis)."
        best = _chosen(self.ranges, self.criterion, self.share)
        text = f"No escapement gives {standard} ({self.basis} basis)."
        if best["best_probability"] == 0:
            return f"{text} The stock cannot replace itself in any draw."
        return (
            f"{text} The best is {np.floor(100 * best['best_probability']):.0f}%, near "
            f"{rounded(best['best_escapement'])} spawners. Lower the probability or share."
        )

    def summary(self) -> pd.DataFrame:
        """`ranges`, the escapements that meet each criterion."""
        return self.ranges.copy()

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        doubts = warning_lines(self.warnings)
        lines = [f"Escapement goal: {self.stock}", self.statement, *self.notes, *doubts]
        return lines, self.ranges.drop(columns=["stock", "basis"])


def escapement_goal(
    fit: Fit,
    *,
    stock: str | None = None,
    criterion: str = "yield",
    share: float = 0.9,
    probability: float = 0.8,
    basis: str = "median",
    spawners: Sequence[float] | None = None,
) -> EscapementGoal:
    """The escapements that give most of the maximum yield, or recruitment, with high probability.

    With R(S) the curve and Y(S) = R(S) - S, the profiles are the posterior probabilities
    of optimal yield, Y(S) >= share MSY; of optimal recruitment, R(S) >= share R_max; and of
    overfishing, Y(S) < share MSY with S < S_MSY. A draw with alpha of 1 or less has no yield to
    take, so at every escapement it counts as overfished, and never as optimal yield. S_max and the
    Ricker curve's recruitment profile do not depend on alpha, so they are the same on either basis.

    The goal is the unbroken range around the profile's peak in which the probability is met. It is
    solved from each draw's curve, with no grid.

    Args:
        fit: From `fit`, `regress` or `load`.
        stock: The stock, if the fit has several.
        criterion: Whether the goal aims at "yield" or "recruitment".
        share: The share of the maximum to reach. 0.7, 0.8 and 0.9 are always profiled too.
        probability: The least probability of reaching it.
        basis: "median", or "mean" for the bias-corrected curve; see `Fit`. A goal holds the
            escapement fixed, so "stochastic" gives the mean basis.
        spawners: Escapements to tabulate, such as the bounds of a present goal; up to 2,000.
            By default a grid of 201.

    Examples:
        >>> import salmonjax as sj
        >>> data = sj.spawner_recruit.read(**sj.datasets.example("single_stock"))
        >>> escapement_goal(sj.spawner_recruit.fit(data), basis="mean").range  # doctest: +SKIP
    """
    if not isinstance(fit, Fit):
        raise InputError(f"fit is a {type(fit).__name__}. Give the result of fit, regress or load.")
    stock = check_goal(fit.stocks, stock, criterion, share, probability)
    basis = at_fixed_escapement(basis)
    curves = fit.stock_draws(basis).recruitment.at((slice(None), fit.stocks.index(stock)))
    shares = sorted({*_USUAL_SHARES, float(share)})
    past = estimates.pairs(fit).query("stock == @stock and counted")["spawners"].to_numpy()
    ends = in_blocks(_windows_by_share, [curves], fit.device, np.array(shares))
    windows = {each: jax.tree.map(lambda x, i=i: x[:, i], ends) for i, each in enumerate(shares)}
    grid = _default_grid(windows[shares[-1]]) if spawners is None else _checked(spawners)
    recruits = estimates.recruits(curves, grid, fit.device)
    ranges = pd.DataFrame(
        {"criterion": name, "share": each, "probability": probability}
        | profiles.goal_range(windows[each][name], probability)
        for name in MAXIMA
        for each in shares
    )
    lower, upper = map(float, _chosen(ranges, criterion, share)[["lower", "upper"]])
    found = None if np.isnan(lower) else (lower, upper)
    doubts = _doubts(fit, found, past)
    for doubt in doubts:
        warn_doubtful(doubt)
    points = of_fit.stock_table(fit, basis)
    labels = {"stock": stock, "basis": basis}
    return EscapementGoal(
        stock=stock,
        basis=basis,
        criterion=criterion,
        share=share,
        probability=probability,
        range=found,
        ranges=ranges.assign(**labels),
        profiles=_profile_table(windows, grid, _effective_draws(fit, stock)).assign(**labels),
        expected_yield=_yield_table(recruits, grid).assign(**labels),
        reference_points=points[points["stock"] == stock].reset_index(drop=True),
        past_escapements=past,
        notes=(BASES[basis], *fit.parts.notes()),
        warnings=doubts,
    )


def check_goal(
    stocks: Sequence[str], stock: str | None, criterion: str, share: float, probability: float
) -> str:
    """Check a goal's options, which a command does before it fits. Returns the stock."""
    check_choice("criterion", criterion, MAXIMA)
    check_number("share", share, above=0, below=1)
    check_number("probability", probability, above=0, below=1)
    if stock is None and len(stocks) > 1:
        raise InputError(f"A goal is for one stock. Name one of: {', '.join(stocks)}.")
    stock = stocks[0] if stock is None else stock
    check_choice("The goal's stock", stock, stocks)
    return stock


def _chosen(ranges: pd.DataFrame, criterion: str, share: float) -> pd.Series:
    return ranges[(ranges["criterion"] == criterion) & (ranges["share"] == share)].iloc[0]


def _checked(spawners: Sequence[float]) -> np.ndarray:
    values = np.ravel(np.array(spawners, dtype=object))
    check_number("The number of escapements", len(values), at_least=1, at_most=_MOST_SPAWNERS)
    for value in values:
        check_number("An escapement in spawners", value, at_least=0)
    return np.sort(values.astype(float))


def _default_grid(windows: dict[str, Window]) -> np.ndarray:
    """Round steps, out to where the recruitment profile has fallen away."""
    upper = windows["recruitment"].upper
    if np.isinf(upper).any():  # It never does, so go to where the yield has.
        viable = np.isfinite(windows["yield"].upper)
        upper = 2 * windows["yield"].upper[viable] if viable.any() else windows["recruitment"].lower
    step = min(1.4 * np.quantile(upper, 0.9), 2.5 * np.median(upper)) / (_GRID - 1)
    return float(f"{step:.2g}") * np.arange(_GRID)


def _profile_table(
    windows: dict[float, dict[str, Window]], grid: np.ndarray, effective_draws: float
) -> pd.DataFrame:
    table = pd.concat(
        pd.DataFrame(
            {"profile": name, "share": share, "spawners": grid, "probability": read(by[of], grid)}
        )
        for name, of, read in (
            ("optimal_yield", "yield", profiles.share_within),
            ("optimal_recruitment", "recruitment", profiles.share_within),
            ("overfishing", "yield", profiles.share_below),
        )
        for share, by in windows.items()
    ).reset_index(drop=True)
    variance = table["probability"] * (1 - table["probability"])
    return table.assign(mc_error=np.sqrt(variance / effective_draws))


def _yield_table(recruits: np.ndarray, grid: np.ndarray) -> pd.DataFrame:
    levels = np.quantile(recruits, list(QUANTILES.values()), axis=0)
    return pd.concat(
        pd.DataFrame({"quantity": name, "spawners": grid, **dict(zip(QUANTILES, x, strict=True))})
        for name, x in (("yield", levels - grid), ("recruits", levels))
    ).reset_index(drop=True)


def _effective_draws(fit: Fit, stock: str) -> float:
    summary = fit.summary()
    rows = summary[
        summary["quantity"].isin(["s_msy", *fit.parts.curve.parameters])
        & summary["stock"].isin([stock])
    ]
    return float(rows[["ess_bulk", "ess_tail"]].min(axis=None))


def _doubts(fit: Fit, found: tuple[float, float] | None, past: np.ndarray) -> tuple[str, ...]:
    doubts = []
    if not fit.converged:
        doubts.append("The fit has not converged, so the goal is unreliable. Sample for longer.")
    if found is not None and len(past) and (found[0] > past.max() or found[1] < past.min()):
        doubts.append(
            f"The whole goal range lies outside the escapements whose returns have been seen "
            f"({rounded(past.min())} to {rounded(past.max())}), so it rests on the "
            f"{fit.parts.curve.title} curve's shape alone."
        )
    return tuple(doubts)


def _windows(curves: Recruitment, share: Array) -> dict[str, Window]:
    return {
        "yield": profiles.yield_window(curves, share),
        "recruitment": profiles.recruitment_window(curves, share),
    }


_windows_by_share = kernel(jax.vmap(_windows, (None, 0), 1))
