"""Exploitation rates: of one fishery, or of those below and above an in-river count.

With rates u1 below and u2 above, the whole rate is U = u1 + (1 - u1) u2. A stock of vulnerability v
has an in-river run of N (1 - u1 v) and an escapement of N (1 - U v).
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float

from salmonjax._errors import InputError
from salmonjax._lazy import deferred
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.prior import Prior
from salmonjax.spawner_recruit.recruitment.sites import Bounded, record, sample_bounded
from salmonjax.spawner_recruit.series import ABOVE, BELOW, HARVEST, span

numpyro = deferred("numpyro")

# The name of each fishery's rate, in the priors and in the posterior.
RATES = {HARVEST: "exploitation_rate", BELOW: "rate_below", ABOVE: "rate_above"}
FLAT = Prior(0, 1)


class Fishery(NamedTuple):
    """One fishery by year.

    Attributes:
        priors: Of its rate.
        fished: False where it was closed.
        pooled: Where its rate is drawn from the beta distribution that the years share.
    """

    priors: list[Prior]
    fished: Bool[np.ndarray, " year"]
    pooled: Bool[np.ndarray, " year"]

    @classmethod
    def of(cls, data: Data, name: str, prior: Prior | Mapping[str, Prior], rates: str) -> "Fishery":
        """From its resolved prior, and the option `rates`."""
        catch = data.catch(name)
        # A whole harvest of zero closes both fisheries, unless it is only the other's.
        other = data.catch(BELOW if name == ABOVE else ABOVE)
        fished = (catch != 0) & ~((data.harvest == 0) & np.isnan(catch) & np.isnan(other))
        priors = by_year(RATES[name], prior, data.years)
        missing = fished & np.isnan(catch) & np.isnan(data.run)
        informed = (catch > 0).any() or np.isfinite(data.run).any()
        wanted = informed and (
            rates == "pooled" or (rates == "pooled_if_missing" and missing.any())
        )
        return cls(priors, fished, fished & wanted & np.array([x == FLAT for x in priors]))

    def inputs(self) -> "FisheryInputs":
        alike = len(set(self.priors)) == 1
        return FisheryInputs(
            Bounded.of(self.priors[0]) if alike else Bounded.stacked(self.priors),
            self.fished.astype(float),
            self.pooled.astype(float) if self.pooled.any() else None,
        )


class FisheryInputs(NamedTuple):
    """A `Fishery` as the model takes it."""

    prior: Bounded
    fished: Float[np.ndarray, " year"]
    pooled: Float[np.ndarray, " year"] | None


class Rates(NamedTuple):
    """Shares of the run by year.

    Attributes:
        whole: With `below`, the share taken.
        caught: By harvest, the same but never 0. A closed year's catch has no likelihood, and this
            keeps its logarithm finite.
    """

    whole: Array
    below: Array
    caught: dict[str, Array]


def sample_rates(fisheries: Mapping[str, FisheryInputs], priors: Mapping[str, Bounded]) -> Rates:
    """Every fishery's rates. A lone one that is not said to be above the count is below it."""
    raw = {x: sample_bounded(RATES[x], y.prior, y.fished.shape) for x, y in fisheries.items()}
    pooled = {x: y.pooled for x, y in fisheries.items() if y.pooled is not None}
    if pooled:
        _pool([(raw[name], pooled[name]) for name in RATES if name in pooled], priors)
    rates = {name: raw[name] * fisheries[name].fished for name in fisheries}
    if HARVEST in fisheries:
        whole = record("exploitation_rate", rates[HARVEST])
        return Rates(whole, whole, dict.fromkeys(RATES, raw[HARVEST]))
    some = next(iter(raw.values()))
    below, above = (
        record(RATES[x], rates[x]) if x in rates else jnp.zeros_like(some) for x in (BELOW, ABOVE)
    )
    whole = record("exploitation_rate", below + (1 - below) * above)
    caught = {BELOW: raw.get(BELOW, some), ABOVE: (1 - below) * raw.get(ABOVE, some)}
    return Rates(whole, below, {HARVEST: jnp.where(whole > 0, whole, some), **caught})


def _pool(fisheries: list[tuple[Array, np.ndarray]], priors: Mapping[str, Bounded]) -> None:
    """u ~ Beta(m B, (1 - m) B) in the years marked, with the priors on m and 1 / sqrt(B)."""
    shape = (len(fisheries),)
    mean = record("mean_rate", sample_bounded("mean_rate", priors["mean_rate"], shape))
    dispersion = sample_bounded("rate_dispersion", priors["rate_dispersion"], shape)
    precision = record("rate_precision", dispersion**-2)
    rates, marked = (jnp.stack(each, axis=1) for each in zip(*fisheries, strict=True))
    taken, spared = mean * precision, (1 - mean) * precision
    normaliser = gammaln(precision) - gammaln(taken) - gammaln(spared)
    kernel = (taken - 1)[None] * jnp.log(rates) + (spared - 1)[None] * jnp.log1p(-rates)
    numpyro.factor("pooled_rates", jnp.sum(marked * (normaliser[None] + kernel)))


def by_year(name: str, given: Prior | Mapping[str, Prior], years: np.ndarray) -> list[Prior]:
    """Each year's prior, from priors by span: "1996", "1996-2005", "1996-", or "" for the rest."""
    spans = {"": given} if isinstance(given, Prior) else dict(given)
    found, claimed = [spans.pop("", FLAT)] * len(years), np.zeros(len(years), bool)
    for text, prior in spans.items():
        match = re.fullmatch(r"(\d+)?(-?)(\d+)?", str(text).replace(" ", ""))
        inside = np.zeros(len(years), bool)
        if match and (match[1] or match[3]):
            last = match[3] or (years[-1] if match[2] else match[1])
            inside = (years >= int(match[1] or 0)) & (years <= int(last))
        if not inside.any():
            raise InputError(
                f"There is a prior on {name} for {text!r}, which is not among the years "
                f"{span(years)}. Write them as {years[1]}-{years[-2]}, {years[1]}- or {years[1]}."
            )
        if (twice := inside & claimed).any():
            raise InputError(f"There are two priors on {name} for {span(years[twice])}. Drop one.")
        found = [prior if own else other for own, other in zip(inside, found, strict=True)]
        claimed |= inside
    return found
