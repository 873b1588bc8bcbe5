"""Trade-offs among stocks whose curves are given, and not fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from salmonjax._display import format_value, warning_lines
from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax._result import Result
from salmonjax._runtime import computing
from salmonjax.dynamics.curves.base import Recruitment, ScaledCurve
from salmonjax.dynamics.population import FishedStocks
from salmonjax.spawner_recruit.advice import reference_points
from salmonjax.spawner_recruit.advice.bases import SHARES_OVERFISHED
from salmonjax.spawner_recruit.advice.reference_points import RATES, meaning_of
from salmonjax.spawner_recruit.operating.parameters import numbers
from salmonjax.spawner_recruit.recruitment.curves import (
    Curve,
    FrozenCurve,
    check_user_curve,
    choose_curve,
)
from salmonjax.tables.limits import MOST_STOCKS
from salmonjax.tables.names import counted, listed

Values: TypeAlias = float | Sequence[float] | np.ndarray | Mapping[str, float] | pd.Series

_LIMITS: dict[str, dict[str, float]] = {
    "u_msy": {"above": 0, "below": 1},
    "s_msy": {"above": 0},
    "alpha": {"above": 0},
    "beta": {"above": 0},
}
_ROUNDING = 1e-9
_HIGHEST_U_MSY = 0.99  # As in a fit's prior. The search for the best rate needs room below 1.
_MOST_RATES = 2000
_MOST_LISTED = 20


@dataclass(frozen=True, repr=False, eq=False)
class HypotheticalTradeoffs(Result):
    """The equilibrium of given stocks in one fishery. `hypothetical_tradeoffs` makes it.

    Attributes:
        stocks: The stocks' names.
        title: The stocks and their curve, in a line.
        notes: What was given and what was assumed.
    """

    stocks: tuple[str, ...]
    title: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _by_rate: pd.DataFrame
    _mixed: pd.DataFrame
    _by_stock: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """The equilibrium at each `exploitation_rate`."""
        return self._by_rate.copy()

    def reference_points(self) -> pd.DataFrame:
        """The `value` of each `quantity` of `Fit.reference_points`."""
        return self._mixed.copy()

    def stock_reference_points(self) -> pd.DataFrame:
        """A row for each stock, with its parameters and its own benchmarks."""
        return self._by_stock.copy()

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        shown = self._mixed.assign(meaning=self._mixed["quantity"].map(meaning_of))
        return [self.title, *self.notes, *warning_lines(self.warnings)], shown


def hypothetical_tradeoffs(
    *,
    u_msy: Values | None = None,
    s_msy: Values | None = None,
    alpha: Values | None = None,
    beta: Values | None = None,
    vulnerability: Values = 1.0,
    curve: str | Curve = "ricker",
    curve_parameters: Mapping[str, Values] | None = None,
    stocks: Sequence[str] | None = None,
    overfished: Sequence[float] = SHARES_OVERFISHED,
    rates: Sequence[float] = RATES,
    device: str | None = None,
) -> HypotheticalTradeoffs:
    """What one exploitation rate yields from stocks that you describe, and what it costs them.

    These are the curves of Figure 1.1 of Staton (2019), and those of `Fit.tradeoffs` with no
    uncertainty. Give `u_msy` and `s_msy`, or `alpha` and `beta`. Like `vulnerability`, each is one
    value for all the stocks or a list with one for each. A mapping or a Series by stock name is
    matched by its labels.

    Args:
        u_msy: The exploitation rate at the stock's own maximum sustained yield.
        s_msy: The escapement there.
        alpha: Recruits per spawner at a low escapement. This is not log alpha.
        beta: Density dependence, per spawner. For the Ricker curve it is 1 / S_max.
        vulnerability: The share of the exploitation rate that the stock bears.
        curve: "ricker", "beverton_holt", "hockey_stick" or a `Curve` of your own.
        curve_parameters: For your own, in place of the first four: `log_alpha` and its other
            parameters by name. Its priors play no part.
        stocks: The stocks' names. By default they are numbered.
        overfished: The shares p of `u_star_p` and `s_star_p`, as in `Fit.reference_points`.
        rates: The exploitation rates to tabulate, by default in steps of 0.01. The reference points
            do not depend on them.
        device: "cpu", "gpu" or "gpu:N"; by default JAX's choice.

    Returns:
        A result for `plots.tradeoffs`. Its `summary()` has a row for each `exploitation_rate`,
            with the total `spawners` and `harvest`, that harvest as a `share_of_msy`, and the
            shares of the stocks that are `overfished` and `extirpated` (trending to extinction).
            It also has `reference_points()`, `stock_reference_points()`, `warnings` and
            `write(folder)`.

    Examples:
        >>> found = hypothetical_tradeoffs(u_msy=[0.3, 0.7], s_msy=[1000, 4000], rates=[0.5])
        >>> found.summary()["overfished"].item()
        0.5
    """
    form = choose_curve(curve)
    usual = {"u_msy": u_msy, "s_msy": s_msy, "alpha": alpha, "beta": beta}
    given = _parameters(form, {x: y for x, y in usual.items() if y is not None}, curve_parameters)
    stocks, given = _aligned(stocks, {**given, "vulnerability": vulnerability})
    names, vulnerability = _names(stocks, [*given.values()]), given.pop("vulnerability")
    limits = _LIMITS if isinstance(form, ScaledCurve) else {}
    values = {x: numbers(x, y, len(names), **limits.get(x, {})) for x, y in given.items()}
    exposure = numbers("vulnerability", vulnerability, len(names), at_least=0, at_most=1)
    if not exposure.any():
        raise InputError("Every vulnerability is 0, so there is no fishery. Give some above 0.")
    grid = np.unique(reference_points.checked_shares("An exploitation rate", rates)).astype(float)
    check_number("The number of rates", len(grid), at_least=1, at_most=_MOST_RATES)

    curves = _curves(form, values)
    system = FishedStocks(curves.at(None), np.zeros(1), exposure[None])  # As a single draw.
    by_stock = _by_stock(system, names, device)
    if len(absurd := by_stock.loc[by_stock["u_msy"] > _HIGHEST_U_MSY + _ROUNDING, "stock"]):
        raise InputError(
            f"U_MSY is above {_HIGHEST_U_MSY} for {listed(absurd)}. Give a lower productivity."
        )
    points = reference_points.mixed_draws(system, overfished, device).iloc[0]
    doubts = _doubts(by_stock, points["u_msy"])
    for doubt in doubts:
        warn_doubtful(doubt)
    return HypotheticalTradeoffs(
        names,
        f"Trade-offs for {counted(len(names), 'hypothetical stock')}, {form.title} curve",
        _notes(names, values | ({"vulnerability": exposure} if exposure.min() < 1 else {})),
        doubts,
        _by_rate(system, grid, points["msy"], device),
        points.rename_axis("quantity").reset_index(name="value"),
        by_stock,
    )


def _parameters(form: Any, usual: dict[str, Any], own: Any) -> Mapping[str, Any]:
    """The arguments that set the curves, if they are a whole set and no more."""
    if isinstance(form, ScaledCurve):
        if own is None and set(usual) in ({"u_msy", "s_msy"}, {"alpha", "beta"}):
            return usual
        named = [*usual, *["curve_parameters"] * (own is not None)]
        raise InputError(
            f"The {form.title} curve was given {listed(named) or 'no parameters'}. Give either "
            "u_msy and s_msy, or alpha and beta."
        )
    wanted = ["log_alpha", *form.parameters]
    if usual or not isinstance(own, Mapping) or set(own) != set(wanted):
        raise InputError(
            f"The curve {form.name!r} needs curve_parameters, with a value for each of "
            f"{listed(wanted)} and no other, in place of u_msy, s_msy, alpha and beta."
        )
    return own


def _aligned(stocks: Any, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Values that are labelled by stock, in one order. Their labels are the default names."""
    labelled = {
        name: {str(stock): value for stock, value in values.items()}
        for name, values in given.items()
        if isinstance(values, Mapping)
        or (isinstance(values, pd.Series) and not pd.api.types.is_numeric_dtype(values.index))
    }
    for name, values in labelled.items():
        stocks = list(values) if stocks is None else stocks
        names = _names(stocks, [])
        if len(given[name]) != len(names) or set(values) != set(names):
            raise InputError(
                f"{name} is labelled {listed(values)}, but the stocks are {listed(names)}. Give "
                "it one value for each."
            )
        given = given | {name: [values[stock] for stock in names]}
    return stocks, given


def _names(stocks: Sequence[str] | None, values: Sequence[Any]) -> tuple[str, ...]:
    if stocks is None:
        count = max(np.array(each, dtype=object).size for each in values)
        names = tuple(f"Stock {number + 1}" for number in range(count))
    elif isinstance(stocks, str) or not np.iterable(stocks):
        raise InputError(f"stocks is {stocks!r}. Give a list of names, or leave it out.")
    else:
        names = tuple(map(str, stocks))
    check_number("The number of stocks", len(names), at_least=1, at_most=MOST_STOCKS)
    if len(set(names)) < len(names):
        raise InputError(f"stocks is {listed(names)}. Give each stock a different name.")
    return names


def _curves(form: Any, values: Mapping[str, np.ndarray]) -> Recruitment:
    if isinstance(form, FrozenCurve):
        shape = {name: values[name] for name in form.parameters}
        # There are no data to say how many spawners are usual, so the unfished number stands in.
        with computing("cpu"):
            unfished = np.asarray(Recruitment(form, values["log_alpha"], shape).equilibrium()[0])
        check_user_curve(form, np.maximum(unfished, 1), shape, "these curve_parameters")
        return Recruitment(form, values["log_alpha"], shape)
    if "alpha" in values:
        return Recruitment(form, np.log(values["alpha"]), {"beta": values["beta"]})
    with computing("cpu"):
        log_alpha, beta = map(np.asarray, form.from_msy(values["u_msy"], values["s_msy"]))
    return Recruitment(form, log_alpha, {"beta": beta})


def _by_stock(system: FishedStocks, names: Sequence[str], device: str | None) -> pd.DataFrame:
    curves, points = system.recruitment.at(0), reference_points.stock_table(system, names, device)
    benchmarks = {
        x: rows["median"].to_numpy() for x, rows in points.groupby("quantity", sort=False)
    }
    given = {"vulnerability": system.vulnerability[0], "alpha": np.exp(curves.log_alpha)}
    return pd.DataFrame({"stock": names, **given, **curves.shape, **benchmarks})


def _by_rate(
    system: FishedStocks, rates: np.ndarray, msy: float, device: str | None
) -> pd.DataFrame:
    def at(nudge: float) -> dict[Any, np.ndarray]:
        table = reference_points.tradeoff_table(system, np.minimum(rates * nudge, 1), device)
        return {name: rows["mean"].to_numpy() for name, rows in table.groupby("quantity")}

    # A round U_MSY or alpha puts a stock's limit exactly on a rate, and rounding must not choose
    # the side. At its U_MSY a stock is not yet overfished; where it dwindles to 0, it is lost.
    exact, below = at(1), at(1 - _ROUNDING)
    above = at(1 + _ROUNDING) if system.recruitment.curve.smooth else exact
    return pd.DataFrame(
        {
            "exploitation_rate": rates,
            "spawners": exact["spawners"],
            "harvest": exact["harvest"],
            "share_of_msy": exact["harvest"] / msy if msy > 0 else np.nan,
            "overfished": below["overfished"],
            "extirpated": above["extirpated"],
        }
    )


def _notes(names: Sequence[str], values: Mapping[str, np.ndarray]) -> tuple[str, ...]:
    stocks = [
        f"{stock} ({', '.join(f'{name} {format_value(x[at])}' for name, x in values.items())})"
        for at, stock in enumerate(names)
    ]
    return (
        f"Given: {listed(stocks, _MOST_LISTED)}.",
        "Each figure is the equilibrium at a rate that is held for ever, with no variation in "
        "recruitment and no uncertainty.",
    )


def _doubts(by_stock: pd.DataFrame, best_rate: float) -> tuple[str, ...]:
    doubts = []
    if len(lost := by_stock.loc[by_stock["s_eq"] == 0, "stock"]):
        doubts.append(
            f"Even unfished, recruits do not exceed spawners in {listed(lost)}. Such a stock "
            "counts as extirpated at every rate. Check that alpha is not on the log scale."
        )
    if best_rate == 1:
        doubts.append(
            "The harvest is still rising at a rate of 1, so that limit sets U_MSY. A stock bears "
            "the rate times its vulnerability: check those."
        )
    return tuple(doubts)
