"""A study against the NumPy oracle, replicate by replicate, on the same noise."""

import jax
import numpy as np

import salmonjax as sj
from salmonjax.status import kernels
from tests.status import oracle

LIMITS = ["true_lower", "true_upper", "assessed_lower", "assessed_upper"]


def assert_equals_numpy(scenarios, replicates):
    outcomes = sj.status.simulate(scenarios, replicates=replicates, seed=3).outcomes()
    draw = jax.jit(kernels.draw_noise, static_argnums=(1, 2))
    for (name, number), rows in outcomes.groupby(["scenario", "replicate"]):
        (scenario,) = (each for each in scenarios if each.name == name)
        with jax.enable_x64(True):
            # Drawn at the scenario's own size, where the study pads to the largest.
            key = jax.random.fold_in(jax.random.key(3), number)
            noise = jax.device_get(draw(key, scenario.years, scenario.streams))
        true, assessed, codes = oracle.replicate(noise, scenario)
        # The normals are float32, and round differently in differently compiled code.
        np.testing.assert_allclose(rows[LIMITS], np.hstack([true[1], assessed[1]]), rtol=1e-4)
        np.testing.assert_allclose(rows.assessed_spawners, assessed[0], rtol=1e-4)
        assert rows.code.tolist() == codes
