"""The entry point: from returns by age to a forecast and its record."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from salmonjax._display import Displayed
from salmonjax._errors import DoubtfulResultWarning, InputError, check_number, warn_doubtful
from salmonjax.spawner_recruit.projection.doubts import inherited_doubts
from salmonjax.spawner_recruit.projection.forecasting import whole_river
from salmonjax.spawner_recruit.projection.futures import FEWEST_DRAWS, with_states
from salmonjax.spawner_recruit.reading.broods.returns import read_returns
from salmonjax.spawner_recruit.result import Fit
from salmonjax.spawner_recruit.siblings import doubts, runs
from salmonjax.spawner_recruit.siblings import hindcasts as scoring
from salmonjax.spawner_recruit.siblings.data import Returns
from salmonjax.spawner_recruit.siblings.refits import TRAINING_YEARS, Rival
from salmonjax.spawner_recruit.siblings.result import SiblingForecast
from salmonjax.tables import Source
from salmonjax.tables.limits import MOST_YEARS
from salmonjax.tables.names import listed

_MOST_DRAWS = 100_000


def sibling_forecast(
    brood_table: Returns | Source,
    *,
    fit: Fit | None = None,
    year: int | None = None,
    hindcasts: int = 20,
    refits: int = 5,
    monitored_share: float = 1.0,
    monitored_share_cv: float = 0.0,
    draws: int = 4000,
    seed: int = 0,
    device: str | None = None,
    progress: bool = False,
) -> SiblingForecast:
    """Forecast a run from the fish of the same broods that returned younger.

    For each age a of brood y, log N_(y,a) = b0 + b1 log N_(y,a-1) + error, and the forecast is a
    Student t, which carries the uncertainty of b0, b1 and the error's variance. A Gaussian copula
    adds up ages and stocks with the correlations of their errors in the same year of return.

    - The youngest age is a lognormal of its last 10 returns, or those values themselves if under 5
      have fish.
    - If a sibling is zero, unknown or skipped, has under 5 pairs, or lies so far outside them that
      the line is less sure than no line, the next younger is used, or else the last 10 returns.
    - Years in which an age was 0 are left out of its regression, and their share is the chance of
      drawing 0.
    - The exponential of a t has no mean, so an age's draws stop at 10 times its largest return or
      its median, whichever is greater.
    - Of several stocks, each is forecast and scored, and so is their "Total". One that cannot be
      forecast is left out with a warning.

    Each hindcast sees only the years before its own. The naive rules' intervals come from their own
    earlier errors. Refits keep the fit's priors, whose default scale comes from all years'
    escapements, and the covariates of all years. They forecast the true run, and are scored against
    the observed one.

    Args:
        brood_table: The result of `read_returns`, or a table that it can read.
        fit: A state-space fit of the same stocks, whose forecasts are then scored too.
        year: By default the one after the last returns. An earlier one ignores all that came since.
        hindcasts: How many of the latest runs to score, against last year's run and the mean of
            the last five.
        refits: For how many of those to refit `fit`, with its own chains and warm-up.
        monitored_share: With `monitored_share_cv`, scales the total as in `forecast_run`.
        draws: The number of draws.
        seed: The same seed gives the same result.
        device: Where refits run: "cpu", "gpu" or "gpu:N"; by default the fit's.
        progress: Show the refits' progress.

    Examples:
        >>> import salmonjax as sj
        >>> forecast = sibling_forecast(**sj.datasets.example("siblings"), hindcasts=0)
        >>> forecast.year, forecast.by_age()["model"].tolist()
        (2024, ['recent_mean', 'sibling', 'sibling', 'sibling'])
    """
    check_number("hindcasts", hindcasts, at_least=0, at_most=MOST_YEARS, whole=True)
    check_number("refits", refits, at_least=0, at_most=MOST_YEARS, whole=True)
    check_number("draws", draws, at_least=FEWEST_DRAWS, at_most=_MOST_DRAWS, whole=True)
    check_number("seed", seed, at_least=0, below=2**32, whole=True)
    shares, scaled = whole_river(monitored_share, monitored_share_cv, draws, seed, "table's")
    returns = _read(brood_table)
    returns, year, found = _chosen(returns, year)
    stocks, observed = returns.stocks, scoring.observed_runs(returns)
    rival = None if fit is None else Rival.of(with_states(fit).on(device), stocks)
    found += rival.doubts(observed) if rival else []

    past = runs.before(returns, year)
    run = runs.forecast(past, draws, np.random.default_rng([seed, year]))
    notes = [*returns.notes, *[scaled] * (monitored_share < 1)]
    for stock in stocks:
        label = f"{stock}: " * (len(stocks) > 1)
        said, doubted = doubts.on_ages(run.ages[stock], past[stock])
        notes += [label + note for note in said]
        found += [label + doubt for doubt in doubted]

    rows = scoring.from_draws("sibling", year, run.draws, len(stocks))
    rows += scoring.siblings(returns, year, hindcasts, draws, seed)
    years = sorted({row[1] for row in rows})
    made = {row[:2] for row in rows}
    rows += [row for each in years for row in scoring.naive(returns, each)]
    converged = True
    if rival is not None:
        own, converged, doubted = _state_space(rival, years, refits, draws, seed, progress)
        rows, found = rows + own, found + doubted
    forecasts = scoring.table([row for row in rows if row[:2] in made], observed)

    by_stock = np.column_stack(list(run.draws.values()))
    forecast = year, by_stock.sum(axis=1) / shares, stocks, by_stock, tuple(notes), ()
    result = SiblingForecast(*forecast, returns, converged, run.ages, forecasts)
    if hindcasts:
        record = (
            each[each["stock"] == result.subject] for each in (result.hindcasts(), result.scores())
        )
        found += doubts.on_hindcasts(*record)
    for doubt in found:
        warn_doubtful(doubt)
    return replace(result, warnings=(*returns.warnings, *found))


def _read(source: Returns | Source) -> Returns:
    if isinstance(source, Returns):
        return source
    if isinstance(source, Displayed):
        raise InputError(
            f"brood_table is a {type(source).__name__}, which has no returns by age. Give the file "
            "or DataFrame, or the result of read_returns."
        )
    return read_returns(source)


def _chosen(returns: Returns, year: int | None) -> tuple[Returns, int, list[str]]:
    """The stocks that can be forecast, the year, and doubts about either."""
    found, latest = [], max(fish.index[-1] for fish in returns.fish.values())
    asked = year is not None
    if year is None:
        year = pd.Series(map(returns.last_year, returns.stocks)).mode().max() + 1
    check_number("year", year, at_least=0, whole=True)
    if year > latest + 1:
        raise InputError(
            f"year is {year}, but the last returns are those of {latest}, so siblings can forecast "
            f"no later than {latest + 1}. Add the later returns, or use `project`."
        )
    obstacles = {x: runs.obstacle(fish) for x, fish in runs.before(returns, year).items()}
    if all(obstacles.values()):
        many = len(obstacles) > 1
        subject = f"None of the {len(obstacles)} stocks can" if many else "The stock cannot"
        stock, why = next(iter(obstacles.items()))
        raise InputError(f"{subject} be forecast for {year}. {f'{stock}: ' * many}{why}")
    kept = {stock: fish for stock, fish in returns.fish.items() if not obstacles[stock]}
    found += [f"{x} was left out, and is not in the total. {y}" for x, y in obstacles.items() if y]
    if not asked and (later := [stock for stock, fish in kept.items() if fish.index[-1] >= year]):
        whose = f" of {listed(later)}" * (len(obstacles) > 1)
        found.append(
            f"The forecast is for {year}, and ignores some returns{whose} from that year on, "
            "because most of that run is not in the table. Add the rows of the broods that are "
            "still returning, or give the year (--year)."
        )
    return replace(returns, fish=kept), int(year), found


def _state_space(
    rival: Rival, years: list[int], refits: int, draws: int, seed: int, progress: bool
) -> tuple[list[scoring.Row], bool, list[str]]:
    """The fit's forecasts of the last of `years` and of some before it; convergence; doubts."""
    *past, year = years
    fit, rows, unsettled = rival.fit, [], []
    found, span = inherited_doubts(fit), f"{fit.data.years[0]} to {fit.data.years[-1]}"
    chosen = [each for each in past[::-1] if rival.can_refit(each)][:refits]
    if refits and past and not chosen:
        found.append(
            f"The fit ({span}) has no hindcast, because none of the scored years is in it after "
            f"its first {TRAINING_YEARS}."
        )
    for each in [*chosen[::-1], *[year] * rival.can_refit(year)]:
        runs_of_stocks, converged = rival.refit(each, seed, progress)
        rows += scoring.from_draws("state_space", each, runs_of_stocks, len(rival.places))
        unsettled += [each] * (not converged)
    if unsettled:
        found.append(
            f"The state-space refits for {listed(unsettled)} did not converge, so their forecasts "
            "are rough. Refits take the fit's sampler settings, for at most 4,000 iterations."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DoubtfulResultWarning)  # The fit's are already here.
        ahead = rival.ahead(year, draws, seed)
    if ahead is not None:
        rows += scoring.from_draws("state_space", year, ahead, len(rival.places))
    elif not rival.can_refit(year):
        found.append(f"A fit of {span} cannot forecast {year}. Fit the years up to {year - 1}.")
    return rows, fit.converged and not unsettled, found
