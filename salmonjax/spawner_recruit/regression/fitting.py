"""Fitting the regressions."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.inference.interrupted import kept_as
from salmonjax.inference.sampling import Settings, takes_settings
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.pairs import BroodTable, with_enough_pairs
from salmonjax.spawner_recruit.reading.broods.pairs import read_brood_table
from salmonjax.spawner_recruit.recruitment.covariates import Covariates
from salmonjax.spawner_recruit.recruitment.curves import Curve
from salmonjax.spawner_recruit.recruitment.parts import choose_parts
from salmonjax.spawner_recruit.regression import reconstruction
from salmonjax.spawner_recruit.regression.inputs import Calendar, earlier_spawners, year_step
from salmonjax.spawner_recruit.regression.priors import RegressionPriors, resolve
from salmonjax.spawner_recruit.regression.problem import SAMPLER, Problem
from salmonjax.spawner_recruit.regression.result import RegressionFit
from salmonjax.tables import Source
from salmonjax.tables.names import counted

_GENERATION = 4


@takes_settings(**SAMPLER)
def regress(
    brood_table: BroodTable | Data | Source,
    *,
    model: str = "independent",
    ar1: bool = False,
    priors: RegressionPriors | str = "default",
    vulnerability: Mapping[str, float] | None = None,
    year_effect: bool = False,
    curve: str | Curve = "ricker",
    productivity: str = "constant",
    recent_years: int | None = None,
    recent: str = "pooled",
    covariates: Covariates | None = None,
    covariates_at: Mapping[str, float] | None = None,
    prior: str | Iterable[str] = (),
    **options: Any,
) -> RegressionFit:
    """Fit log(R / S) = log alpha - beta S + residual, or another curve (Staton et al. 2020).

    Residuals are Normal(0, sigma), independent among stocks and years. With AR(1) they are
    stationary, and sigma is the sd of the innovations. A stock's first residual then has variance
    sigma^2 / (1 - phi^2), and after a gap of k brood years

        e[y] ~ Normal(phi^k e[y-k], variance sigma^2 (1 - phi^(2k)) / (1 - phi^2))

    Across such a gap a random walk's variance grows by k omega^2. If every stock keeps to odd or to
    even years, as a line of pink salmon does, k counts steps of two years and a note says so. Among
    other stocks such a line shows only phi squared, and the fit warns of that.

    Args:
        brood_table: A `BroodTable`; `Data`, from which one is reconstructed; or a path or
            DataFrame for `read_brood_table`.
        model: "independent" fits each stock alone. "mixed" draws log alpha from a normal
            distribution among stocks, and shares sigma and phi.
        ar1: Whether residuals are AR(1). Those k brood years apart have correlation phi^k.
        priors: "default", "staton2020", "fleischman2013" or a `RegressionPriors`.
        vulnerability: Each stock's share of the exploitation rate, for the mixed-stock reference
            points. By default that of the `Data` behind the table, or else 1.
        year_effect: Whether the mixed model's stocks share a normal effect of each brood year.
            Each then has its own sigma for the rest, and the mean basis counts both variances.
        curve: As in `fit`, or "larkin", which subtracts b1 S[y-1] + b2 S[y-2] + b3 S[y-3] from the
            Ricker curve. Each b is at least 0, and a pair needs the three escapements before its
            own. Its reference points are the Ricker's, with beta the sum of all four.
        recent_years: By default the last 4 pairs of each stock.

    The other arguments are those of `fit`.

    Under the default `sampler`, independent Ricker regressions are drawn by independence
    Metropolis, which tabulates a stock's posterior on a grid, proposes from that, and accepts by
    the exact density. R-hat and ESS are judged as for NUTS, and a stock that misses them is drawn
    again with more thinning, up to `max_iterations`. In `sample_stats`, `step_size` is NaN and
    nothing diverges. Like NUTS, it can miss a mode that a very sharp prior makes far from the
    data. NumPyro's NUTS is used instead

    - for the mixed model, another curve, covariates, or over 480 years;
    - for a prior on `s_eq` or `r_max`, one on `log_alpha` that is neither uniform nor normal, or
      one that is infinite at zero;
    - if `warmup` is given, or `target_accept` or `max_tree_depth` is changed;
    - if any of up to 50 stocks mixes poorly.

    Examples:
        >>> import salmonjax as sj
        >>> data = sj.spawner_recruit.read(**sj.datasets.example("single_stock"))
        >>> regress(data, ar1=True).stock_reference_points()  # doctest: +SKIP
    """
    settings = Settings.over(SAMPLER, options)
    problem = problem_of(
        brood_table,
        model=model,
        ar1=ar1,
        year_effect=year_effect,
        vulnerability=vulnerability,
        priors=priors,
        prior=prior,
        curve=curve,
        productivity=productivity,
        recent_years=recent_years,
        recent=recent,
        covariates=covariates,
        covariates_at=covariates_at,
    )
    build = functools.partial(RegressionFit._of, problem, device=settings.device)
    with kept_as(build):
        result = build(problem.sample(settings))
    return result.warned(problem.broods.warnings)


def problem_of(
    brood_table: BroodTable | Data | Source,
    *,
    model: str = "independent",
    ar1: bool = False,
    year_effect: bool = False,
    vulnerability: Mapping[str, float] | None = None,
    priors: RegressionPriors | str = "default",
    prior: str | Iterable[str] = (),
    curve: str | Curve = "ricker",
    **productivity: Any,
) -> Problem:
    """The model's options of `regress`, checked."""
    given, known = _pairs(brood_table, vulnerability)
    check_choice("model", model, ("independent", "mixed"))
    check_choice("ar1", ar1, (False, True))
    check_choice("year_effect", year_effect, (False, True))
    longest = int(given.table["stock"].value_counts().max())
    parts = choose_parts(curve, **productivity, generation=_GENERATION, broods=longest)
    broods = _with_lags(given, parts.curve.lags)
    form: dict[str, Any] = {
        "mixed": model == "mixed",
        "ar1": bool(ar1),
        "year_effect": bool(year_effect),
    }
    _check_form(broods, parts.walk, **form)
    if (ar1 or parts.walk) and year_step(broods.table) == 2:
        link = "phi links broods" if ar1 else "omega is for a step between broods"
        note = f"The pairs come from every other year, so {link} two years apart."
        broods = replace(broods, notes=(*broods.notes, note))
    calendar = Calendar.of(broods.table)
    parts = parts.centred(broods.stocks, calendar.years, calendar.fitted)
    priors = resolve(priors, broods, parts, curve=curve, prior=prior, **form)
    shares = np.array([known.get(stock, 1) for stock in broods.stocks], float)
    return Problem(broods, **form, priors=priors, parts=parts, vulnerability=shares)


def _pairs(
    source: BroodTable | Data | Source, vulnerability: Mapping[str, float] | None
) -> tuple[BroodTable, dict[str, float]]:
    """The brood table, and the vulnerabilities that are known."""
    if isinstance(source, Data):
        source = reconstruction.brood_table(source)
    broods = source if isinstance(source, BroodTable) else read_brood_table(source)
    known = dict(broods.vulnerability)
    if not isinstance(vulnerability, Mapping | None):
        raise InputError("vulnerability is not a mapping. Give it as {stock: share}.")
    for stock, share in (vulnerability or {}).items():
        check_choice("A stock named in vulnerability", stock, (*broods.stocks, *broods.left_out))
        check_number(f"The vulnerability of {stock}", share, at_least=0, at_most=1)
        known[stock] = share
    return broods, known


def _with_lags(broods: BroodTable, lags: int) -> BroodTable:
    """The pairs whose earlier escapements are known."""
    if not lags:
        return broods
    table = broods.table
    known = np.isfinite(earlier_spawners(broods, lags)).all(axis=0)
    notes = list(broods.notes)
    if not known.all():
        pairs = counted(int((~known).sum()), "pair")
        notes.append(f"Left out {pairs} without the {lags} escapements before its own.")
    kept = with_enough_pairs(table[known], broods.stocks, lags + 3, notes, list(broods.warnings))
    series = (
        table[["stock", "brood_year", "spawners"]] if broods.spawners is None else broods.spawners
    )
    left_out = (*broods.left_out, *kept.left_out)
    return replace(broods, table=kept.table, left_out=left_out, notes=kept.notes, spawners=series)


def _check_form(broods: BroodTable, walk: bool, mixed: bool, ar1: bool, year_effect: bool) -> None:
    if mixed and len(broods.stocks) == 1:
        raise InputError(
            f"The mixed model needs several stocks, and the brood table has only "
            f"{broods.stocks[0]!r}. Use the independent model."
        )
    if year_effect and not mixed:
        raise InputError(
            "A year effect is shared by the stocks, so they are not independent. Add "
            "model='mixed' (--model mixed), or drop the year effect."
        )
    if walk and ar1:
        raise InputError(
            "A random walk and AR(1) residuals both describe spells of good and poor survival, "
            "and the data cannot tell them apart. Choose one."
        )
