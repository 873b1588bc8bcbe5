"""Independent and mixed-effect Ricker regressions on a brood table."""

from salmonjax.spawner_recruit.regression.fitting import regress
from salmonjax.spawner_recruit.regression.priors import RegressionPriors
from salmonjax.spawner_recruit.regression.result import RegressionFit

__all__ = ["RegressionFit", "RegressionPriors", "regress"]
