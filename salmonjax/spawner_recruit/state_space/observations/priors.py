"""The priors of the observation parts, as they apply to one set of data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.recruitment.prior import Prior, unused_prior
from salmonjax.spawner_recruit.scales import Scales, find_scales
from salmonjax.spawner_recruit.series import ABOVE, BELOW, HARVEST, Series, called, plain
from salmonjax.spawner_recruit.state_space.observations.errors import Errors
from salmonjax.spawner_recruit.state_space.observations.fisheries import FLAT, RATES, Fishery
from salmonjax.tables.names import flag, listed

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.state_space.priors import Priors

# With one series, its error and recruitment's are hard to tell apart; this keeps it from 0.
_OWN_SD = Prior.parse("lognormal(0.25, 0.6, 0, 3)")
_EXTRA_SD = Prior(0, 3, mean=0, sd=0.5)
_REACH = 1000.0  # Of a catchability, each way from its rough value.
_INFORMATIVE = 100  # A prior whose 90% interval spans more than this factor fixes no scale.


def with_observation_priors(priors: "Priors", data: Data, errors: Errors) -> "Priors":
    """Closed priors with one for each index, each estimated error and each fishery."""
    scales = scales_of(data, priors)
    _refuse_unscaled(data, scales)
    given = _catchabilities(data, priors)
    catchability = {
        label: _near(scales.catchability[label], given.get(label))
        for label in (each.label for each in data.indices)
    }
    noisy = [each for each in data.every_series() if errors.name_of(each)]
    given = {
        str(errors.name_of(x)): y for x, y in _by_series("observation_sd", priors, data, noisy)
    }
    usual = dict.fromkeys(errors.instead, _OWN_SD) | dict.fromkeys(errors.extra, _EXTRA_SD)
    changes: dict[str, Any] = {"catchability": catchability, "observation_sd": usual | given}
    asked = priors.rates == "pooled"
    priors = replace(
        priors, **changes, **_of_fisheries(priors, data), rates=_pooling(priors, scales)
    )
    if asked and not any(each.pooled.any() for each in fisheries(data, priors).values()):
        raise InputError(
            "The rates are to be pooled, but every year is closed, unobserved or has a prior of "
            "its own. Drop that prior, or the option."
        )
    return priors


def _pooling(priors: "Priors", scales: Scales) -> str:
    """Given a harvest, a uniform prior on its rate favours an escapement of the same size.

    Over the years of an index those pulls all act on one catchability, and can outweigh the data.
    Pooled rates have one such prior between them.
    """
    if priors.rates == "pooled_if_indexed":
        return "pooled" if scales.catchability else "independent"
    if priors.rates == "pooled_if_missing" and (scales.borrowed or scales.assumed):
        return "pooled"
    return priors.rates


def fisheries(data: Data, priors: "Priors") -> dict[str, Fishery]:
    """By harvest, the fisheries of a model with these resolved priors."""
    names = [name for name in (BELOW, ABOVE) if getattr(priors, RATES[name])] or [HARVEST]
    return {x: Fishery.of(data, x, getattr(priors, RATES[x]), priors.rates) for x in names}


def scales_of(data: Data, priors: "Priors") -> Scales:
    """The rough scales, with the help of any informative priors on catchability."""
    centres = {}
    for label, prior in _catchabilities(data, priors).items():
        low, middle, high = prior.closed(0, _REACH * max(prior.low, 1)).quantiles([0.05, 0.5, 0.95])
        if high < _INFORMATIVE * low:
            centres[label] = float(middle)
    return find_scales(data, centres)


def remarks(data: Data, priors: "Priors") -> tuple[list[str], list[str]]:
    """Notes and warnings on what the fisheries and the indices' scales rest on."""
    scales, own, notes, doubts = scales_of(data, priors), fisheries(data, priors), [], []
    for name, fishery in own.items():
        if fishery.pooled.any():
            notes.append(f"The years' values of {RATES[name]} are pooled in one distribution.")
    if HARVEST not in own and (absent := [name for name in (BELOW, ABOVE) if name not in own]):
        notes.append(
            f"There is no {absent[0]}, so no fish are taken there. If some are, at a rate that is "
            f"roughly known, give {RATES[absent[0]]} a prior."
        )
    if scales.borrowed:
        doubts.append(
            f"No other series was observed with {listed(x.label for x in scales.borrowed)}, so its "
            "catchability rests on the harvests and on the curve being the same before and after. "
            "Compare with a fit that leaves those years out."
        )
    if scales.assumed:
        doubts.append(
            f"No count fixes the scale of {listed(x.label for x in scales.assumed)}, so the prior "
            "on its catchability sets it, and with it S_MSY and U_MSY."
        )
    if doubts and priors.rates == "independent":
        doubts.append(
            "The years' rates are independent, so their priors together pull that scale towards a "
            "rate in the middle of their range. Pool them (--rates pooled)."
        )
    return notes, doubts


def _catchabilities(data: Data, priors: "Priors") -> dict[str, Prior]:
    return {x.label: prior for x, prior in _by_series("catchability", priors, data, data.indices)}


def _by_series(
    name: str, priors: "Priors", data: Data, among: Sequence[Series]
) -> list[tuple[Series, Prior]]:
    """The series that have a prior on `name`. A narrower name's comes later, so it overrules."""
    given, groups = getattr(priors, name), []
    for text, prior in ({"": given} if isinstance(given, Prior) else given).items():
        own = [x for x in among if plain(text) in ("", plain(x.stock or _lone_stock(data)))]
        if text and not own:
            own = called(data.without_lone_stock(text), among, f"A prior on {name}")
        groups.append((own, prior, not text))
    groups.sort(key=lambda group: (-len(group[0]), not group[2]))
    return [(each, prior) for own, prior, _ in groups for each in own]


def _lone_stock(data: Data) -> str:
    return data.stocks[0] if len(data.stocks) == 1 else ""


def _near(rough: float, given: Prior | None) -> Prior:
    """A prior with both limits positive and finite, as sampling its logarithm needs."""
    if given is None:
        return Prior(rough / _REACH, rough * _REACH, family="loguniform")
    closed = given.closed(0, _REACH * max(rough, given.low))
    return closed.within(closed.low or min(rough, closed.high) / _REACH, np.inf)


def _of_fisheries(priors: "Priors", data: Data) -> dict[str, Any]:
    """A side of the count is fished if it has a harvest or a prior, or if anything could show."""
    if not data.has_two_fisheries:
        for name in (RATES[side] for side in (BELOW, ABOVE) if getattr(priors, RATES[side])):
            raise unused_prior(name, "the data do not say on which side of a count fish are caught")
        return {}
    if priors.exploitation_rate != FLAT:
        raise unused_prior("exploitation_rate", "rate_below and rate_above set it here")
    unsplit = np.isfinite(data.run).any() or np.isfinite(data.harvest_cv[data.harvest > 0]).any()
    observed = {side: np.isfinite(data.catch(side)).any() for side in (BELOW, ABOVE)}
    return {
        RATES[side]: getattr(priors, RATES[side])
        or (FLAT if observed[side] or unsplit or not any(observed.values()) else {})
        for side in (BELOW, ABOVE)
    }


def _refuse_unscaled(data: Data, scales: Scales) -> None:
    if not scales.unknown:
        return
    first = scales.unknown[0]
    prior = flag("prior", f"{first.key}:catchability=lognormal(0.4,0.2)")
    raise InputError(
        f"Nothing fixes the scale of {listed(each.label for each in scales.unknown)}: it shares no "
        "year with an absolute count, nor with an index that does, so few fish seen often cannot "
        "be told from many seen seldom. Add such a count; read the series as the escapement if it "
        f"counts every fish; or say what share it sees, as in {prior}."
    )
