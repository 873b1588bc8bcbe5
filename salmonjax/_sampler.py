"""The sampler's options. The command line and manifests need them without importing JAX."""

from dataclasses import dataclass

from salmonjax._errors import check_number


class UsualCap(int):
    """Unlike a cap that the user chose, this one gives way to a run that is about to converge."""


MAX_ITERATIONS = UsualCap(20_000)
MOST_WHEN_ON_COURSE = 60_000
MAX_DEPTH = 10
MAX_DRAWS = 1_000_000
MAX_CHAINS = 1024


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `sample`, checked."""

    chains: int = 4
    warmup: int | None = None
    draws: int | None = None
    max_iterations: int = MAX_ITERATIONS
    target_accept: float = 0.8
    max_tree_depth: int = MAX_DEPTH
    seed: int = 0
    device: str | None = None
    vectorise: bool | None = None
    threads: int | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        check_number("chains", self.chains, at_least=1, at_most=MAX_CHAINS, whole=True)
        check_number("seed", self.seed, at_least=0, below=2**32, whole=True)
        check_number("target_accept", self.target_accept, above=0, below=1)
        check_number("max_tree_depth", self.max_tree_depth, above=0, at_most=MAX_DEPTH, whole=True)
        for name, least in (("warmup", 50), ("draws", 10), ("max_iterations", 10), ("threads", 1)):
            if not isinstance(value := getattr(self, name), UsualCap | None):
                check_number(name, value, at_least=least, at_most=MAX_DRAWS, whole=True)
                object.__setattr__(self, name, int(value))  # Not a NumPy integer of another width.
