"""The percentiles that Clark et al. (2014) recommend, and where they recommend none."""

from typing import NamedTuple

from salmonjax._display import format_value

SURVEYS = {"aerial": "aerial", "foot": "aerial", "weir": "weir", "tower": "weir"}
PERCENTILES = {1: (20.0, 60.0), 2: (15.0, 65.0), 3: (5.0, 65.0)}
LAST_RESORT = (25.0, 75.0)
HEAVY_HARVEST = 0.4
HIGH_CONTRAST, LOW_CONTRAST = 8, 4
_COUNTED = {"aerial": "aerial or foot surveys", "weir": "a weir or tower"}


class Verdict(NamedTuple):
    """The tiers that may apply, and why. Without the kind of survey there can be two; None is none.

    `heavy_harvest` marks a refusal for the harvest alone, where the authors allow `LAST_RESORT`.
    """

    tiers: tuple[int | None, ...]
    reason: str
    heavy_harvest: bool = False

    @property
    def refused(self) -> bool:
        """Whether the method is surely not recommended."""
        return self.tiers == (None,)

    @property
    def tier(self) -> int | None:
        """The tier, if it is known."""
        return self.tiers[0] if len(self.tiers) == 1 else None

    def recommends(self, percentiles: tuple[float, float] | None) -> bool | None:
        """Whether these are the tier's percentiles; None if that depends on the survey."""
        answers = {tier is not None and PERCENTILES[tier] == percentiles for tier in self.tiers}
        return answers.pop() if len(answers) == 1 else None


def judge(contrast: float, survey: str | None, harvest_rate: float) -> Verdict:
    """The verdict on a series. A harvest rate of NaN is unknown, and is taken to be low."""
    # A mean of rates that are all 0.4 must not fall short of it by rounding.
    contrast, harvest_rate = round(contrast, 9), round(harvest_rate, 9)
    size = "unbounded" if contrast == float("inf") else format_value(contrast)
    is_ = f"the contrast is {size}"
    refusals = []
    if noisy := contrast <= LOW_CONTRAST and survey == "aerial":
        refusals.append(
            f"{is_} ({LOW_CONTRAST} or less), too little to tell from the error of "
            f"{_COUNTED['aerial']}"
        )
    if harvest_rate >= HEAVY_HARVEST:
        refusals.append(
            f"the mean harvest rate is {harvest_rate:.3g} ({HEAVY_HARVEST} or more), so past "
            "escapements may lie well below those that give the most yield"
        )
    if refusals:
        return Verdict((None,), f"Not recommended: {'; and '.join(refusals)}.", not noisy)
    if contrast > HIGH_CONTRAST:
        high = f"{is_} (over {HIGH_CONTRAST})"
        if survey is None:
            choice = f"tier 1 applies to {_COUNTED['aerial']} and tier 2 to {_COUNTED['weir']}"
            return Verdict((1, 2), f"No survey was stated: {high}, so {choice}.")
        tier = 1 if survey == "aerial" else 2
        return _tier(tier, f"{high} and the counts are from {_COUNTED[survey]}")
    if contrast <= LOW_CONTRAST and survey is None:
        choice = f"tier 3 applies to {_COUNTED['weir']}, and none to {_COUNTED['aerial']}"
        low = f"{is_} ({LOW_CONTRAST} or less)"
        return Verdict((3, None), f"No survey was stated: {low}, so {choice}.")
    return _tier(3, f"{is_} ({HIGH_CONTRAST} or less)")


def in_words(percentiles: tuple[float, float]) -> str:
    """As in "percentiles 20 to 60"."""
    return f"percentiles {percentiles[0]:g} to {percentiles[1]:g}"


def _tier(tier: int, why: str) -> Verdict:
    return Verdict((tier,), f"Tier {tier} ({in_words(PERCENTILES[tier])}) applies: {why}.")
