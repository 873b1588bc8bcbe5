"""The paper's model in plain NumPy, one replicate at a time. It shares no code with the package."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw, ndtr, ndtri

CODES = {
    ("green", "green"): 1, ("amber", "amber"): 2, ("red", "red"): 3,
    ("amber", "red"): 4, ("green", "red"): 5, ("red", "amber"): 6,
    ("green", "amber"): 7, ("red", "green"): 8, ("amber", "green"): 9,
}  # fmt: skip


def expand(counts, indicator, first_year, observer_factor=1.0):
    """Factor I, Factor II and escapement for each year."""
    years = first_year + np.arange(len(counts))
    counted = ~np.isnan(counts)
    indicator = indicator & counted.any(axis=0)
    decade = years // 10

    def sufficient(rows):
        block = counts[rows][:, indicator]
        return (~np.isnan(block)).any(axis=0).all() and np.nansum(block) > 0

    complete = [each for each in np.unique(decade) if sufficient(decade == each)]
    factor_1, factor_2 = np.full((2, len(years)), np.nan)
    for each in np.unique(decade):
        if complete:
            rows = decade == min(complete, key=lambda other: (abs(other - each), other))
        elif sufficient((years >= 1980) & (years <= 1999)):
            rows = (years >= 1980) & (years <= 1999)
        elif sufficient(years > 0):
            rows = years > 0
        else:
            continue
        means = np.nansum(counts[rows], axis=0) / np.maximum(counted[rows].sum(axis=0), 1)
        shares = means[indicator] / means[indicator].sum()
        for year in np.flatnonzero(decade == each):
            seen = shares[counted[year, indicator]].sum()
            factor_1[year] = 1 / seen if seen > 0 else np.nan
            factor_2[year] = means.sum() / means[indicator].sum()
    count = np.nansum(counts[:, indicator], axis=1)
    return factor_1, factor_2, count * factor_1 * factor_2 * observer_factor


def reconstruct(run, proportions):
    """Recruits by brood year, from one age composition given as {age: proportion}."""
    recruits = np.full(len(run), np.nan)
    for year in range(len(run) - max(proportions)):
        recruits[year] = sum(run[year + age] * share for age, share in proportions.items())
    return recruits


def ricker_benchmarks(log_alpha, beta):
    if not (log_alpha > 0 and beta > 0):
        return np.nan, np.nan
    s_msy = (1 - lambertw(np.exp(1 - log_alpha)).real) / beta
    return brentq(lambda s: s * np.exp(log_alpha - beta * s) - s_msy, 0, s_msy), s_msy


def rate(spawners, recruits, generation=5, fraction=1.0, percentiles=(25, 75)):
    """The current abundance, both metrics' benchmarks, and both colours."""
    used = (spawners > 0) & (recruits > 0)
    slope, intercept = np.polyfit(spawners[used], np.log(recruits[used] / spawners[used]), 1)
    s_gen, s_msy = ricker_benchmarks(intercept, -slope)
    known = spawners[~np.isnan(spawners)]
    limits = np.array([[s_gen, fraction * s_msy], np.percentile(known, percentiles)])
    current = np.exp(np.log(spawners[-generation:]).mean())
    colours = []
    for lower, upper in limits:
        if np.isnan(lower + current):
            colours.append("not assessable")
        else:
            colours.append("red" if current <= lower else "green" if current >= upper else "amber")
    return current, limits, colours


def draw_noise(rng, years, streams):
    return SimpleNamespace(
        productivity=rng.normal(size=streams),
        recruitment=rng.normal(size=(years + 7, streams)),
        maturity=rng.normal(size=(years + 7, 7)),
        harvest=rng.uniform(size=years),
        monitoring=rng.uniform(size=(years, streams)),
        counts=rng.normal(size=(years, streams)),
        catch=rng.normal(size=years),
        ages=rng.normal(size=7),
    )


def pairs_of(text):
    return [(int(key), float(x)) for key, x in (pair.split("=") for pair in text.split(","))]


def history(s, name):
    """A parameter in each assessed year."""
    if not isinstance(given := getattr(s, name), str):
        return np.full(s.years, given)
    years, values = zip(*pairs_of(given), strict=True)
    return np.interp(np.arange(s.years) + (s.first_year if years[0] > 1000 else 1), years, values)


def root(matrix):
    """The symmetric square root."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def innovate(noise, s):
    """The innovations of the unit's streams and, drawn given those, of any neighbour's."""
    n = s.indicator_streams + s.other_streams
    correlations, sigma = (
        np.pad(history(s, x), (7, 0), "edge") for x in ("stream_correlation", "sigma")
    )
    own, other = np.zeros((2, s.years + 7, n))
    for correlation in np.unique(correlations):
        rows, between = correlations == correlation, np.full((n, n), correlation)
        within = between + (1 - correlation) * np.eye(n)
        # The root of `within` in closed form, since the benchmark times this.
        mean = np.full((n, n), 1 / n)
        spread = np.sqrt(1 - correlation) * (np.eye(n) - mean)
        own[rows] = noise.recruitment[rows] @ (spread + np.sqrt(within[0].sum()) * mean)
        if s.neighbour_size:
            slopes = np.linalg.solve(within, between)
            rest = noise.neighbour.recruitment[rows] @ root(within - between @ slopes)
            other[rows] = own[rows] @ slopes + rest
    return own * sigma[:, None], other * sigma[:, None]


def harvest_rates(noise, s):
    target, sd = history(s, "exploitation_rate"), s.exploitation_rate_sd
    low, high = ndtr(-target / sd), ndtr((1 - target) / sd)
    return target + sd * ndtri(low + noise.harvest * (high - low))


def vary(proportions, sd, normals):
    weights = proportions * np.exp(sd * normals)
    return weights / weights.sum(axis=-1, keepdims=True)


def populate(noise, s, ages, maturity, innovations, rates, beta):
    """True spawners by stream, total recruits and total catch in the assessed years."""
    streams = s.indicator_streams + s.other_streams
    log_alpha = s.log_alpha + s.log_alpha_sd * noise.productivity
    spawners, recruits = np.zeros((2, s.years + 7, streams))
    catch, residual = np.zeros(s.years + 7), np.zeros(streams)
    for year in range(s.years + 7):
        if year < 7:
            spawners[year] = 0.2 * np.maximum(log_alpha, 0) / beta
        else:
            run = sum(recruits[year - age] * maturity[year - age, i] for i, age in enumerate(ages))
            spawners[year] = (1 - rates[year - 7]) * run
            catch[year] = rates[year - 7] * run.sum()
        if year > 0:
            residual = s.phi * residual + innovations[year]
        recruits[year] = spawners[year] * np.exp(log_alpha - beta * spawners[year] + residual)
    return spawners[7:], recruits[7:].sum(axis=1), catch[7:]


def monitor(noise, s, indicator):
    year = np.arange(1, s.years + 1)
    chance = np.empty(noise.monitoring.shape)
    for kind, streams in (("indicator", indicator), ("other", ~indicator)):
        coverage, decline = getattr(s, f"{kind}_coverage"), getattr(s, f"{kind}_decline")
        span = getattr(s, f"{kind}_decline_start"), getattr(s, f"{kind}_decline_end")
        chance[:, streams] = np.interp(year, span, [coverage, coverage - decline])[:, None]
    counted = noise.monitoring < chance
    for empty in np.flatnonzero(~counted[:, indicator].any(axis=1)):
        counted[empty, noise.monitoring[empty, indicator].argmin()] = True
    return counted


def estimate(noise, s, spawners, bias):
    """The escapement that is expanded from counts of these spawners."""
    indicator = np.arange(spawners.shape[1]) < s.indicator_streams
    counts = spawners * np.exp(bias - s.spawner_sd**2 / 2 + s.spawner_sd * noise.counts)
    counts[~monitor(noise, s, indicator)] = np.nan
    return expand(counts, indicator, s.first_year, s.observer_factor)[2]


def observe_ages(noise, s, ages, mean_maturity, broods):
    if s.age_sampling in ("expected", "all_years"):
        mean = mean_maturity if s.age_sampling == "expected" else broods.mean(axis=0)
        return vary(mean, s.age_sd, noise.ages[ages - 1])
    if s.age_sampling == "sample_with_error":
        broods = vary(broods, s.age_sd, noise.age_samples[:, ages - 1])
    return broods[np.argsort(noise.age_sampling)[: s.age_sample_years]].mean(axis=0)


def replicate(noise, s):
    """The true rating, the assessed rating and both codes, for a scenario's attributes."""
    ages, mean_maturity = map(np.array, zip(*pairs_of(s.maturity), strict=True))
    maturity = vary(mean_maturity, s.maturity_sd, noise.maturity[:, ages - 1])
    (ours, theirs), rates = innovate(noise, s), harvest_rates(noise, s)
    spawners, recruits, catch = populate(noise, s, ages, maturity, ours, rates, s.beta)

    escapement = estimate(noise, s, spawners, s.spawner_bias)
    if s.neighbour_size:
        rates, beta = 1 - np.exp(s.neighbour_fishing * np.log(1 - rates)), s.beta / s.neighbour_size
        others, _, caught = populate(noise.neighbour, s, ages, maturity, theirs, rates, beta)
        other = estimate(noise.neighbour, s, others, s.spawner_bias + s.neighbour_count_bias)
        catch = (catch + caught) * escapement / (escapement + other)
    seen_catch = catch * np.exp(s.catch_bias - s.catch_sd**2 / 2 + s.catch_sd * noise.catch)
    seen_ages = observe_ages(noise, s, ages, mean_maturity, maturity[7:])

    proportions = dict(zip(ages, seen_ages, strict=True))
    rules = s.generation, s.s_msy_fraction, (s.lower_percentile, s.upper_percentile)
    true = rate(spawners.sum(axis=1), recruits, *rules)
    assessed = rate(escapement, reconstruct(escapement + seen_catch, proportions), *rules)
    return true, assessed, [CODES.get(pair, 0) for pair in zip(true[2], assessed[2], strict=True)]
