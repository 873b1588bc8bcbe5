"""The entry point: raw weir, aerial and tag tables to escapements with CVs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax._runtime import computing
from salmonjax.spawner_recruit.aerial.factors import Factors, draw_factors
from salmonjax.spawner_recruit.aerial.reading import Stocks, Surveys, read_surveys
from salmonjax.spawner_recruit.aerial.result import AerialExpansion
from salmonjax.spawner_recruit.aerial.stocks import estimate_stocks, summarise
from salmonjax.tables import Source
from salmonjax.tables.choosing import Missing, Where

_MOST_DRAWS = 1_000_000
_MOST_STREAM_DRAWS = 20_000_000
_UNLIKE_RATIO = 3
_WIDEST_INTERCEPT = 1e9


def expand_aerial(
    aerial: Source,
    *,
    weirs: Source | None = None,
    tags: Source | None = None,
    stocks: Stocks | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
    weir_cv: float = 0.05,
    survey_cv: float = 0.0,
    correction: float | None = None,
    correction_cv: float | None = None,
    intercept_sd: float = 31.6,
    mix_methods: bool = False,
    joint: bool = True,
    draws: int = 50_000,
    seed: int = 0,
    device: str | None = None,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Missing = None,
    where: Where = None,
) -> AerialExpansion:
    """Turn single-pass aerial counts into escapements with CVs (Staton 2019, section 1.2.4.2.1).

    A stream's escapement is `intercept + slope * (1 + psi) * count`. The odds psi that a fish lies
    outside the flown reaches come from radio tags, and the slope from streams that have both a
    weir and a flight. A stock's escapement is the sum over its streams.

    For a stream with the aerial count A:

    - Its tags outside the flown reaches are Binomial(all its tags, pi), with pi ~ Beta(1, 1), and
      1 + psi = 1 / (1 - pi).
    - Its weir count is Normal(intercept + slope (1 + psi) A, sigma^2), with flat priors on a
      positive slope and on log sigma. Escapements are held at 0 or above.

    There is no Markov chain. Spatial factors are drawn directly, except that the intercept and the
    factors of streams with paired counts come from adaptive importance sampling, since the weirs
    inform them too. Given those, the slope is Student's t.

    A stream with under 2 tags in its flown reaches has no factor of finite variance. Each draw
    borrows that of a tagged stream chosen at random, and its paired counts are not used. If no
    stream has tags, every factor is 1 and the slope stands for both corrections. If at least half
    of a stock's streams were counted, they are divided by their share in the complete years, of
    which there must be 3, and the share's variation between years is added to the CV.

    There are warnings if the weirs pull a spatial factor into the outer 0.1% of what its tags
    allow, if weir counts per expanded aerial count differ threefold between streams, and if under
    400 draws are effective. The limits are 200 streams and 200 years.

    The dissertation gives neither the intercept's prior nor the handling of missed streams. The
    prior's sd, the rule of half the streams and the rule of one method a stock are inferred from
    the Kuskokwim estimates of Staton et al. (2020, doi:10.1139/cjfas-2019-0281). Where every stream
    was flown, ours differ from those by a median of 0.2%, with CVs within 0.005. Where one was
    missed they differ by up to 62%, with a median CV of 0.23 against the published 0.13. The exact
    median of Kisaralik's factor is 2.474.

    Args:
        aerial: Counts, with a year column and a column for each stream; or long, with the columns
            year, stream and count; or with a stream column and a column for each year. A blank
            is not flown, and 0 is a count. Names match across the tables whatever their case,
            spaces and punctuation.
        weirs: Weir counts, laid out in any of those ways.
        tags: The columns stream, flown and unflown, and optionally year. Years are pooled.
        stocks: Each stock's streams, as a mapping or a table with the columns stock and stream.
            Any other stream is a stock of its own.
        first_year: Leave out earlier flights, weir counts and tags, so that both corrections rest
            only on the years chosen. Tags that have no year are all used. To keep the corrections
            of every year, expand them all and give the span to `read`.
        last_year: Leave out later ones.
        weir_cv: The CV of a weir count.
        survey_cv: The CV of one flight's own error, which the published method leaves out. The
            result's `scatter_cv` estimates it.
        correction: The slope's mean, from another study, in place of the regression, which needs
            4 paired counts. The slope is then lognormal and the intercept 0.
        correction_cv: Its CV.
        intercept_sd: The standard deviation, in fish, of the intercept's normal prior about 0.
            With 0 the line goes through the origin.
        mix_methods: Use each stream's weir where it ran and its flight otherwise. By default a
            stock keeps to one method: weirs if all its streams have one, and flights if not.
        joint: Let the weir counts inform their streams' spatial factors, as published.
        draws: Monte Carlo draws, up to a million, and 20 million over all streams.
        seed: The same seed gives the same result.
        device: Where to compute.
        sheet: The sheet of a workbook; `book.xlsx#Sheet` chooses one for a single table.
        columns: The header for each role whose name is unusual.
        decimal: With `encoding`, `missing` and `where`, as in `salmonjax.tables.read_table`.

    Examples:
        >>> import salmonjax as sj
        >>> result = expand_aerial(**sj.datasets.example("aerial"))
        >>> list(result.table.columns[:4])
        ['stock', 'year', 'escapement', 'cv']
    """
    check_number("weir_cv", weir_cv, above=0, at_most=1)
    check_number("survey_cv", survey_cv, at_least=0, at_most=2)
    check_number("intercept_sd", intercept_sd, at_least=0, at_most=_WIDEST_INTERCEPT)
    check_number("draws", draws, at_least=100, at_most=_MOST_DRAWS, whole=True)
    check_number("seed", seed, at_least=0, below=2**32, whole=True)
    if (correction is None) != (correction_cv is None):
        raise InputError("Only one of correction and correction_cv was given. Give both.")
    if correction is not None:
        check_number("correction", correction, above=0)
        check_number("correction_cv", correction_cv, above=0, at_most=2)
    surveys = read_surveys(
        aerial,
        weirs,
        tags,
        stocks,
        first_year=first_year,
        last_year=last_year,
        sheet=sheet,
        columns=columns,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
        where=where,
    )
    streams = sum(map(len, surveys.stocks.values()))
    check_number(f"draws, with {streams} streams,", draws, at_most=_MOST_STREAM_DRAWS // streams)

    random = np.random.default_rng(seed)
    notes = list(surveys.notes)
    doubts: list[str] = []
    with computing(device):
        factors = draw_factors(
            random,
            surveys,
            draws=draws,
            correction=correction,
            correction_cv=correction_cv or 0.0,
            intercept_sd=intercept_sd,
            joint=joint,
            notes=notes,
            doubts=doubts,
        )
    table, left_out = estimate_stocks(
        random,
        surveys,
        factors,
        weir_cv=weir_cv,
        survey_cv=survey_cv,
        mix_methods=mix_methods,
        notes=notes,
        doubts=doubts,
    )
    pairs = _predicted_pairs(factors)
    scatter = _scatter_cv(pairs)
    doubts += _unlike_streams(pairs)
    if weirs is not None:
        notes.append(f"Weir counts have a CV of {weir_cv:g}.")
    if not survey_cv:
        advice = ""
        if scatter > 0:
            advice = f" The paired counts suggest a survey CV of {scatter:.2f}; survey_cv adds it."
        notes.append(f"As published, the CVs leave out each flight's own error.{advice}")
    for doubt in doubts:
        warn_doubtful(doubt)
    coefficients = {"slope": factors.slope, "intercept": factors.intercept}
    return AerialExpansion(
        table=table,
        spatial_factors=_spatial_table(surveys, factors),
        observability=pd.DataFrame(
            {"quantity": name} | summarise(values, factors.effective_draws)
            for name, values in coefficients.items()
        ),
        pairs=pairs,
        left_out=left_out,
        scatter_cv=scatter,
        effective_draws=factors.effective_draws,
        notes=tuple(notes),
        warnings=(*surveys.warnings, *doubts),
    )


def _spatial_table(surveys: Surveys, factors: Factors) -> pd.DataFrame:
    stock_of = {stream: stock for stock, streams in surveys.stocks.items() for stream in streams}
    return pd.DataFrame(
        {
            "stream": stream,
            "stock": stock_of[stream],
            "tags_flown": int(flown),
            "tags_unflown": int(unflown),
            "source": factors.sources[stream],
        }
        | summarise(factors.spatial[stream].to_numpy(), factors.effective_draws)
        for stream, flown, unflown in surveys.tags.itertuples()
    )


def _predicted_pairs(factors: Factors) -> pd.DataFrame:
    pairs = factors.pairs
    expanded = pairs["aerial"] * factors.spatial.mean()[pairs["stream"]].to_numpy()
    predicted = factors.intercept.mean() + factors.slope.mean() * expanded
    return pairs.assign(expanded=expanded, predicted=predicted)


def _unlike_streams(pairs: pd.DataFrame) -> list[str]:
    totals = pairs.groupby("stream")[["weir", "expanded"]].sum()
    ratios = (totals["weir"] / totals["expanded"])[totals["expanded"] > 0]
    if not ratios.max() > _UNLIKE_RATIO * ratios.min():
        return []
    return [
        f"Weirs count {ratios.max():.2g} fish for each one in the expanded aerial count on "
        f"{ratios.idxmax()}, but {ratios.min():.2g} on {ratios.idxmin()}, so one observability "
        "correction does not suit every stream. Check that each weir counts its whole stream."
    ]


def _scatter_cv(pairs: pd.DataFrame) -> float:
    positive = pairs[(pairs["aerial"] > 0) & (pairs["weir"] > 0)]
    if len(positive) < 3:
        return float("nan")
    return float(np.sqrt(np.expm1(np.log(positive["weir"] / positive["expanded"]).var())))
