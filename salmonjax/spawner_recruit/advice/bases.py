"""The bases of reference points: what each means, and where it misleads."""

SHARES_OVERFISHED = (0.1, 0.3, 0.5)  # The usual p of U*_p and S*_p.
BASES = {
    "median": "Median basis: alpha as estimated, so yields and recruits are the median year's.",
    "mean": "Mean basis: log alpha is raised by sigma^2 / (2 (1 - phi^2)), so yields and recruits "
    "are averages when the escapement is held fixed. They are too high for a fixed rate.",
    "stochastic": "Stochastic basis: escapements and yields are long-run averages when the "
    "exploitation rate is held fixed and recruitment varies.",
}
MEAN_AT_A_RATE = (
    "The mean basis holds for a fixed escapement, so use it only for escapement goals and S_MSY. "
    "For fishing at a fixed rate its U_MSY and other rates are too high, and it can overstate "
    'catch twofold. For rates and trade-offs use basis="stochastic" (--basis stochastic).'
)
STOCHASTIC_WITHOUT_AGES = (
    "A regression knows no ages at return, so its stochastic basis takes one age, for which a "
    "Ricker curve's equals the median basis. Several ages give somewhat more catch; the "
    "state-space model allows for them."
)
HELD_WALK = (
    "A random walk has no long-run mean, so the stochastic basis holds productivity where the "
    "reference points have it. A projection can let it wander."
)
HELD_COVARIATES = (
    "The stochastic basis holds the covariates where the reference points have them, so it leaves "
    "out the variation that they cause. A projection lets them vary."
)


def at_fixed_escapement(basis: str) -> str:
    """The basis of a curve of recruits on spawners, whose long-run average is the mean basis."""
    return "mean" if basis == "stochastic" else basis
