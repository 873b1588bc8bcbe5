"""The samplers that a comparison knows by name."""

import inspect
from typing import Any

import numpy as np

from salmonjax._runtime import computing
from salmonjax.inference import Target, sample
from salmonjax.inference.chains import Chains
from salmonjax.inference.other_samplers import OTHER_SAMPLERS
from salmonjax.inference.protocol import Draws, Sampler
from salmonjax.inference.sampling import Settings
from salmonjax.inference.warmup import warm_up
from salmonjax.spawner_recruit.regression.fitting import regress
from salmonjax.spawner_recruit.regression.model import RegressionModel
from salmonjax.spawner_recruit.state_space.fitting import fit
from salmonjax.spawner_recruit.state_space.model import StateSpaceModel

_FITTED_BY: dict[type, Any] = {StateSpaceModel: fit, RegressionModel: regress}


def salmonjax_nuts(
    target: Target,
    start: np.ndarray,
    *,
    warmup: int,
    draws: int,
    seed: int,
    target_accept: float | None = None,
    max_tree_depth: int | None = None,
) -> Draws:
    """The sampler behind `fit`: NumPyro's NUTS kernel, with pooled warm-up and some short steps.

    The defaults are those of `fit` or `regress` for their models, and otherwise of
    `inference.sample`. With the same seed, warm-up and draws it gives the same draws as they do.
    """
    usual = inspect.signature(_FITTED_BY.get(type(target._sampled), sample))
    given = {"target_accept": target_accept, "max_tree_depth": max_tree_depth}
    chosen: Any = {k: usual.parameters[k].default if x is None else x for k, x in given.items()}
    settings = Settings(warmup=warmup, draws=draws, seed=seed, vectorise=False, threads=1, **chosen)
    with computing():
        chains = Chains(target._form, settings, len(start), lambda done: None)
        chains.start(np.asarray(start, float))
        record = chains.advance(int(draws), warm_up(chains, chains.first_tuning, int(warmup)))
    return Draws(record.position, chains.gradients, int(record.diverging.sum()))


SAMPLERS: dict[str, Sampler] = {"salmonjax": salmonjax_nuts, **OTHER_SAMPLERS}
