"""The sampler's options. The command line and manifests need them without importing JAX."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, NamedTuple

from salmonjax._errors import InputError, check_choice, check_number


class UsualCap(int):
    """Unlike a cap that the user chose, this one gives way to a run that needs a little more."""


MAX_ITERATIONS = UsualCap(20_000)
MOST_WHEN_ON_COURSE = 60_000
MAX_DEPTH = 10
MAX_DRAWS = 1_000_000
MAX_CHAINS = 1024
_EARLY_DEPTH = 7

DEFAULT_SAMPLER = "salmonjax"
# What each name of `sampler=` runs, as a report words it.
METHODS = {
    DEFAULT_SAMPLER: "NumPyro's NUTS kernel, in salmonjax's driver",
    "numpyro": "NumPyro's NUTS, in plain numpyro.infer.MCMC",
    "blackjax": "BlackJAX's NUTS",
    "variational": "a mean-field variational approximation",
}
NUTS_OPTIONS = ("target_accept", "max_tree_depth")
_OTHER_NUTS = ("numpyro", "blackjax")


class TreeDepths(NamedTuple):
    """Caps on the depth of NUTS's tree, each of which allows under 2**depth steps.

    No more than two of them differ, since NumPyro's kernel takes only two.

    Attributes:
        early: While the metric is tuned. Until it is right trajectories are long, and they teach
            no more than short ones do.
        usual: While sampling.
        highest: On starting again with shorter steps, which need more room.
    """

    early: int
    usual: int
    highest: int

    @classmethod
    def of(cls, max_tree_depth: int) -> "TreeDepths":
        """None is above a depth that the user chose."""
        usual = int(max_tree_depth)
        may_rise = isinstance(max_tree_depth, UsualCap) and usual <= _EARLY_DEPTH
        return cls(min(usual, _EARLY_DEPTH), usual, usual + 1 if may_rise else usual)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `sample`, checked."""

    chains: int = 4
    warmup: int | None = None
    draws: int | None = None
    max_iterations: int = MAX_ITERATIONS
    target_accept: float = 0.8
    max_tree_depth: int = UsualCap(MAX_DEPTH)
    seed: int = 0
    device: str | None = None
    vectorise: bool | None = None
    threads: int | None = None
    progress: bool = True
    sampler: str | Callable[..., Any] = DEFAULT_SAMPLER

    @classmethod
    def over(cls, defaults: Mapping[str, Any], given: Mapping[str, Any]) -> "Settings":
        """The options that were `given` over a model's defaults. None may go unused."""
        usual, settings = cls(**defaults), cls(**{**defaults, **given})
        for name in (*NUTS_OPTIONS, "vectorise"):
            value, default = getattr(settings, name), getattr(usual, name)
            # A depth of the user's own is a choice, even if it equals the usual one.
            own_cap = isinstance(default, UsualCap) and not isinstance(value, UsualCap)
            if (value != default or own_cap) and not settings.takes(name):
                advice = " Set its own options with functools.partial." * callable(settings.sampler)
                raise InputError(
                    f"{name} was given, but the sampler {settings.sampler_name!r} does not use "
                    f"it. Drop it.{advice}"
                )
        return settings

    @property
    def sampler_name(self) -> str:
        """The sampler's name, or that of the user's function."""
        sampler = self.sampler
        while isinstance(sampler, functools.partial):
            sampler = sampler.func
        if isinstance(sampler, str):
            return sampler
        return getattr(sampler, "__name__", type(sampler).__name__)

    def takes(self, option: str) -> bool:
        """Whether the sampler uses this one of the options that tune it."""
        if self.sampler in _OTHER_NUTS:
            return option in NUTS_OPTIONS
        return self.sampler == DEFAULT_SAMPLER

    def __post_init__(self) -> None:
        if not callable(self.sampler):
            check_choice("sampler", self.sampler, METHODS)
        if self.sampler == "blackjax":
            require_blackjax()
        check_number("chains", self.chains, at_least=1, at_most=MAX_CHAINS, whole=True)
        check_number("seed", self.seed, at_least=0, below=2**32, whole=True)
        check_number("target_accept", self.target_accept, above=0, below=1)
        check_number("max_tree_depth", self.max_tree_depth, above=0, at_most=MAX_DEPTH, whole=True)
        for name, least in (("warmup", 50), ("draws", 10), ("max_iterations", 10), ("threads", 1)):
            if not isinstance(value := getattr(self, name), UsualCap | None):
                check_number(name, value, at_least=least, at_most=MAX_DRAWS, whole=True)
                object.__setattr__(self, name, int(value))  # Not a NumPy integer of another width.


def has_blackjax() -> bool:
    return find_spec("blackjax") is not None


def require_blackjax() -> None:
    if not has_blackjax():
        raise InputError("BlackJAX is not installed. Install the 'samplers' extra.")
