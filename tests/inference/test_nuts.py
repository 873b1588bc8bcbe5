"""The sampler's transition, against a slow recursive one that takes the same random numbers."""

import jax
import numpy as np
import pytest

from salmonjax.inference import nuts

SIZE = 5


def banana(x):
    bent = x[1] - 0.5 * x[0] ** 2
    gradient = x * np.arange(1, SIZE + 1) ** 2 + 4 * bent * (
        np.eye(SIZE)[1] - x[0] * np.eye(SIZE)[0]
    )
    return ((x * np.arange(1, SIZE + 1)) ** 2).sum() / 2 + 2 * bent**2, gradient


def recursive(start, step_size, scale, noise, max_depth, window):
    """The draw, the number of steps, the sum of the acceptances, and whether it diverged."""
    first = banana(start)[0] + noise.momentum @ noise.momentum / 2
    log_weights = []

    def turned(left, right):
        span = (right[0] - left[0]) / scale
        return span @ left[1] <= 0 or span @ right[1] <= 0

    def grow(end, way, depth):
        """The new points in the order made, or None if any half or quarter or ... fails."""
        if depth == 0:
            step = way * step_size * scale
            halfway = end[1] - step / 2 * banana(end[0])[1]
            position = end[0] + step * halfway
            potential, gradient = banana(position)
            momentum = halfway - step / 2 * gradient
            log_weights.append(first - potential - momentum @ momentum / 2)
            return [(position, momentum)] if log_weights[-1] >= -1000 else None
        inner = grow(end, way, depth - 1)
        outer = inner and grow(inner[-1], way, depth - 1)
        if not outer or turned(*[inner[0], outer[-1]][::way]):
            return None
        return inner + outer

    ends, way, draw = dict.fromkeys((-1, 1), (start, noise.momentum)), 1, start
    for depth in range(max_depth):
        if depth <= window:
            way, home = way if noise.direction[depth] < 0.5 else -way, draw
            old = np.logaddexp.reduce([0, *log_weights])
        if not (points := grow(ends[way], way, depth)):
            draw = home
            break
        points = points[-(2**window) :]
        before = len(log_weights) - len(points)
        new = np.array(log_weights[before:])
        shares = np.exp(new - np.logaddexp.accumulate(new))
        candidate = points[np.flatnonzero(noise.leaf[before : len(log_weights)] < shares)[-1]]
        taken = np.log(noise.doubling[depth]) < np.logaddexp.reduce(new) - old
        draw = candidate[0] if taken else home
        ends[way] = points[-1]
        if turned(ends[-1], ends[1]):
            break
    accepted = np.exp(np.minimum(log_weights, 0)).sum()
    return draw, len(log_weights), accepted, log_weights[-1] < -1000


@jax.jit
def transition(start, step_size, tuning, noise):
    def evaluate(x):  # Any later coordinates are padding, whose gradient must not matter.
        potential, gradient = banana(x[:SIZE])
        return potential, jax.numpy.append(gradient, 7 + x[SIZE:])

    return nuts.transition(evaluate, nuts.Point(start, *evaluate(start)), step_size, tuning, noise)


@pytest.mark.parametrize(("padding", "window"), [(0, 10), (3, 10), (0, 1), (3, 4)])
def test_each_transition_equals_the_recursive_algorithm(x64, padding, window):
    rng, steps, diverged = np.random.default_rng(0), set(), 0
    for _ in range(4):
        chunk = nuts.Noise.draw(rng, SIZE, 7)
        for noise in map(nuts.Noise._make, zip(*chunk, strict=True)):
            start, scale = rng.normal(size=SIZE) / 2, rng.uniform(0.3, 1, SIZE)
            step_size = np.exp(rng.uniform(-4.5, 0.5))
            wide = [np.pad(x, (0, padding)) for x in (start, scale, noise.momentum)]
            tuning = nuts.first_tuning(SIZE, 0.8, 7)._replace(scale=wide[1], window=window)
            tree = transition(wide[0], step_size, tuning, noise._replace(momentum=wide[2]))
            draw, count, accepted, diverging = recursive(start, step_size, scale, noise, 7, window)
            assert (tree.steps, tree.diverging) == (count, diverging)
            np.testing.assert_allclose(tree.draw.position, np.pad(draw, (0, padding)), atol=1e-9)
            assert tree.accepted == pytest.approx(accepted, abs=1e-8)
            steps.add(count)
            diverged += diverging
    assert diverged and 127 in steps and any(count & (count + 1) for count in steps)


def exact_draws(rng, count):
    """From the banana, by rejection from its normal factor."""
    x = rng.normal(size=(3 * count, SIZE)) / np.arange(1, SIZE + 1)
    return x[rng.random(len(x)) < np.exp(-2 * (x[:, 1] - 0.5 * x[:, 0] ** 2) ** 2)][:count]


@pytest.mark.parametrize("window", [0, 1, 10])
def test_exact_draws_stay_exact_even_when_the_steps_are_nearly_unstable(x64, window):
    rng, count = np.random.default_rng(0), 100_000
    before = exact_draws(rng, count)
    uniform = (rng.random((count, each)) for each in (2, 4, 4, 16))
    noise = nuts.Noise(rng.normal(size=(count, SIZE)), *uniform)
    scale = np.array([0.5, 0.3, 0.2, 0.2, 1])  # The last is stiff, and the others keep it going.
    tuning = nuts.first_tuning(SIZE, 0.8, 4)._replace(scale=scale, window=window)
    tree = jax.vmap(transition, (0, None, None, 0))(before, 0.37, tuning, noise)
    after = np.asarray(tree.draw.position)
    assert (tree.steps >= 7).mean() > 0.5 and (after != before).mean() > 0.3
    for feature in (lambda x: x, np.square, lambda x: x[:, :1] ** 2 * x):
        change = feature(after) - feature(before)
        assert (np.abs(change.mean(0)) < 4 * change.std(0) / np.sqrt(count)).all()
