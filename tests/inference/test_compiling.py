"""A compiled program is reused for as long as its model computes the same, and no longer."""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest

from salmonjax import _xla
from salmonjax.inference import Target, sample
from salmonjax.inference.compiling import compilations, compiled, digest

CENTRE, UNIT, SIZE = 0.0, 1.0, 1
WEIGHTS = np.zeros(5000)


def notebook_model(sd):
    x = numpyro.sample("x", dist.Normal(CENTRE + (WEIGHTS * sd).sum(), sd).expand([SIZE]))
    numpyro.deterministic("scaled", x * UNIT)


def assert_centred(centre, unit=1.0):
    samples = sample(notebook_model, 1.0, progress=False)
    x = samples.summary().query("quantity == 'x'")
    assert (abs(x["mean"] - centre) < 4 / np.sqrt(x["ess_bulk"])).all()
    np.testing.assert_allclose(samples.posterior["scaled"], unit * samples.posterior["x"])


@pytest.fixture
def change(monkeypatch):
    monkeypatch.setitem(globals(), "WEIGHTS", WEIGHTS.copy())
    return lambda name, value: monkeypatch.setitem(globals(), name, value)


@pytest.mark.slow
def test_a_changed_global_changes_the_posterior_and_an_unchanged_one_compiles_nothing(change):
    assert_centred(0)
    before = compilations()
    assert_centred(0)
    assert compilations() == before
    change("CENTRE", 10.0)
    assert_centred(10)


def test_a_target_follows_every_kind_of_change(change):
    target = Target(notebook_model, 1.0)
    seen = [target._layout]
    for name, value in (("CENTRE", 1e-12), ("UNIT", 2.0), ("SIZE", 2)):
        change(name, value)
        seen.append(target._layout)
    WEIGHTS[2500] = 1  # In place, and where a printed array would be cut short.
    assert len({*seen, target._layout}) == 5
    assert target.constrain(np.ones((1, 1, 2)))["scaled"].to_numpy().tolist() == [[[2, 2]]]


def step(total, x):
    return total + UNIT * x, None


@jax.jit
def shifted(x):
    return x + CENTRE


def test_globals_are_followed_into_the_helpers_whose_traces_jax_keeps(change):
    def model(sd):
        x = numpyro.sample("x", dist.Normal(0.0, sd))
        numpyro.deterministic("y", shifted(jax.lax.scan(step, 0.0, x[None])[0]))

    for unit, centre in ((1.0, 0.0), (2.0, 0.0), (2.0, 5.0)):
        change("UNIT", unit)
        change("CENTRE", centre)
        assert Target(model, 1.0).constrain(np.ones((1, 1, 1)))["y"].item() == unit + centre


@pytest.mark.parametrize("as_array", [np.asarray, jax.numpy.asarray])
def test_a_large_array_is_followed_into_a_loop(as_array):
    def summed(value):
        key = jax.random.key(0)

        def body(_, x):
            return (x * as_array(np.full(5000, value))).sum() + jax.random.normal(key)

        return digest(lambda x: jax.lax.fori_loop(0, 2, body, x), 1.0)

    assert summed(1.0) == summed(1.0) != summed(2.0)


def test_a_program_keeps_the_values_that_it_was_compiled_with(change):
    def model(sd):
        numpyro.deterministic("y", (WEIGHTS * numpyro.sample("x", dist.Normal(0, sd))).sum())

    def total():
        return Target(model, 1.0).constrain(np.ones((1, 1, 1)))["y"].item()

    spare = np.zeros(5008)
    start = -spare.ctypes.data % 64 // 8  # Aligned, so that JAX need not copy it.
    change("WEIGHTS", spare[start : start + 5000])
    assert total() == 0
    WEIGHTS[2500] = 1
    assert total() == 1
    change("WEIGHTS", np.zeros(5000))
    assert total() == 0


def test_a_changed_attribute_of_a_callable_model_is_seen():
    class Model:
        unit = 1.0

        def __call__(self, sd):
            numpyro.deterministic("scaled", self.unit * numpyro.sample("x", dist.Normal(0, sd)))

    model = Model()
    for model.unit in (1.0, 3.0):
        assert Target(model, 1.0).constrain(np.ones((1, 1, 1)))["scaled"].item() == model.unit


def test_the_private_options_can_be_turned_off(monkeypatch):
    def scaled(unit, x):
        return unit * x

    monkeypatch.setattr(_xla, "_TUNED", True)
    compile_lowered, seen = jax.stages.Lowered.compile, []

    def watched(lowered, options=None):
        seen.append((bool(options), "xla_cpu_small_call" in lowered.as_text()))
        return compile_lowered(lowered, options)

    monkeypatch.setattr(jax.stages.Lowered, "compile", watched)
    x = np.ones(2, "float32")
    for plain in ("0", "1", "", "1"):
        monkeypatch.setenv("SALMONJAX_PLAIN_XLA", plain)
        assert compiled(scaled, 3, (x,), jax.devices("cpu")[0], one_kernel=True)(x).sum() == 6
    assert seen == [(True, True), (False, False)]


def test_a_function_that_calls_back_into_python_is_never_taken_for_known():
    def outside(x):
        return jax.pure_callback(np.sin, x, x)

    assert digest(outside, np.ones(2)) != digest(outside, np.ones(2))
