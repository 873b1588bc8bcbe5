"""Equally weighted posterior draws of everything that turns an aerial count into fish."""

from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from scipy import stats

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.aerial.kernels import Pairs
from salmonjax.spawner_recruit.aerial.observability import draw_observability
from salmonjax.spawner_recruit.aerial.reading import Surveys
from salmonjax.tables.names import counted, listed

# With fewer tags in flown reaches, or fewer pairs, the posterior variance is infinite.
_FEWEST_FLOWN_TAGS = 2
_FEWEST_PAIRS = 4
_FEW_FLOWN_TAGS = 5
_FEW_PAIRS = 8
_FEW_EFFECTIVE_DRAWS = 400
_CONFLICT_TAIL = 0.001


class Factors(NamedTuple):
    """Draws by row. `spatial` has a column, and `sources` an entry, for each flown stream."""

    spatial: pd.DataFrame
    sources: pd.Series
    intercept: np.ndarray
    slope: np.ndarray
    pairs: pd.DataFrame
    effective_draws: float


def draw_factors(
    random: np.random.Generator,
    surveys: Surveys,
    *,
    draws: int,
    correction: float | None,
    correction_cv: float,
    intercept_sd: float,
    joint: bool,
    notes: list[str],
    doubts: list[str],
) -> Factors:
    """Draw the spatial factors and the observability correction, and say what was assumed."""
    sources = _sources(surveys.tags, doubts)
    tagged, borrowed = (np.flatnonzero(sources == each) for each in ("tags", "borrowed"))
    spatial = np.ones((draws, len(sources)))
    if len(tagged):
        flown, unflown = surveys.tags.iloc[tagged].to_numpy(float).T
        spatial[:, tagged] = draw_spatial_factors(random, flown, unflown, draws)

    pairs = _pairs(surveys, sources, notes)
    effective = float(draws)
    if correction is not None:
        sigma = np.sqrt(np.log1p(correction_cv**2))
        intercept, slope = np.zeros(draws), correction * random.lognormal(0, sigma, draws)
        slope *= np.exp(-(sigma**2) / 2)
        notes.append(f"Observability correction: {correction:g} as given, CV {correction_cv:g}.")
    else:
        _check_pairs(pairs, doubts)
        paired, streams = np.unique(sources.index.get_indexer(pairs["stream"]), return_inverse=True)
        observed = Pairs(*map(jax.device_put, (streams, *pairs[["aerial", "weir"]].to_numpy().T)))
        tags = surveys.tags.iloc[paired].to_numpy(float) if joint and len(tagged) else None
        spatial[:, paired], intercept, slope, effective = draw_observability(
            random, observed, spatial[:, paired], tags, intercept_sd
        )
        if effective < _FEW_EFFECTIVE_DRAWS:
            doubts.append(
                f"Only {effective:.0f} of {draws:,} draws are effective, so the CVs are "
                "unreliable. Take more draws, or take the spatial factors from the tags alone "
                "with joint=False (--no-joint)."
            )
        if tags is not None:
            _check_agreement(spatial[:, paired], tags, sources.index[paired], doubts)
        notes.append(
            f"Observability comes from {len(pairs)} paired weir and aerial counts on "
            f"{listed(pairs['stream'].unique())}."
        )
    for stream in borrowed:
        spatial[:, stream] = spatial[random.permutation(draws), random.choice(tagged, draws)]
    table = pd.DataFrame(spatial, columns=sources.index)
    return Factors(table, sources, intercept, slope, pairs, effective)


def draw_spatial_factors(
    random: np.random.Generator, flown: np.ndarray, unflown: np.ndarray, draws: int
) -> np.ndarray:
    """Draws of 1 + psi by stream, from the tags found in flown and unflown reaches.

    Under a uniform prior the flown share is `Beta(1 + flown, 1 + unflown)`, and 1 + psi is its
    reciprocal (Staton 2019, equations 1.18 to 1.22).
    """
    # On the host, because JAX takes longer to compile its beta sampler than the rest takes to run.
    return 1 / random.beta(1 + flown, 1 + unflown, (draws, len(flown)))


def _sources(tags: pd.DataFrame, doubts: list[str]) -> pd.Series:
    """Where each stream's spatial factor comes from: "tags", "borrowed" or "none"."""
    enough = tags["flown"] >= _FEWEST_FLOWN_TAGS
    if not enough.any():
        doubts.append(
            f"No stream has {_FEWEST_FLOWN_TAGS} tags in its flown reaches, so there is no spatial "
            "expansion: every survey is taken to cover the same share of its stream's spawners."
        )
        return pd.Series("none", tags.index)
    if not enough.all():
        named = [
            f"{stream} ({flown:.0f} flown, {unflown:.0f} unflown)"
            for stream, flown, unflown in tags[~enough].itertuples()
        ]
        doubts.append(
            f"Too few tags for a spatial factor: {listed(named, 20)}. Each borrows the spread of "
            "the tagged streams' factors, so its scale is a guess, with a CV to match."
        )
    if len(thin := tags.index[enough & (tags["flown"] < _FEW_FLOWN_TAGS)]):
        doubts.append(
            f"Fewer than {_FEW_FLOWN_TAGS} tags were in the flown reaches of {listed(thin)}, so "
            "the spatial factor has a long tail and its CV is poorly determined."
        )
    return enough.map({True: "tags", False: "borrowed"})


def _pairs(surveys: Surveys, sources: pd.Series, notes: list[str]) -> pd.DataFrame:
    weirs = surveys.weirs.reindex(columns=surveys.aerial.columns)
    both = pd.DataFrame({"aerial": surveys.aerial.unstack(), "weir": weirs.unstack()}, dtype=float)
    pairs = both.dropna().rename_axis(["stream", "year"]).reset_index()
    untagged = pairs["stream"].isin(sources.index[sources == "borrowed"])
    if untagged.any():
        streams = listed(pairs["stream"][untagged].unique())
        notes.append(f"Paired counts on {streams} are not used, for want of tags.")
    return pairs[~untagged].reset_index(drop=True)


def _check_pairs(pairs: pd.DataFrame, doubts: list[str]) -> None:
    informative = int(((pairs["aerial"] > 0) & (pairs["weir"] > 0)).sum())
    if informative < _FEWEST_PAIRS:
        raise InputError(
            f"The observability correction needs {_FEWEST_PAIRS} pairs of weir and aerial counts "
            f"above 0 from the same tagged stream and year; found {counted(informative, 'pair')}. "
            "Check that the files spell the streams alike, or give a correction and its CV."
        )
    if informative < _FEW_PAIRS:
        doubts.append(f"The observability correction rests on only {informative} paired counts.")


def _check_agreement(
    factors: np.ndarray, tags: np.ndarray, streams: pd.Index, doubts: list[str]
) -> None:
    """Name streams whose weirs have pulled the spatial factor to where the tags rule it out."""
    flown, unflown = 1 + tags.T
    below = stats.beta.cdf(1 - 1 / np.median(factors, axis=0), unflown, flown)
    if len(moved := streams[np.minimum(below, 1 - below) < _CONFLICT_TAIL]):
        doubts.append(
            f"The weirs and the tags disagree about {listed(moved)}, so one observability "
            "correction may not suit every stream. Check the counts, or take the spatial factors "
            "from the tags alone with joint=False (--no-joint)."
        )
