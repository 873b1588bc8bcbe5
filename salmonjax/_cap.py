"""The default cap on a chain's iterations. The command line needs it without importing JAX."""


class UsualCap(int):
    """Unlike a cap that the user chose, this one gives way to a run that is about to converge."""


MAX_ITERATIONS = UsualCap(20_000)
MOST_WHEN_ON_COURSE = 60_000
