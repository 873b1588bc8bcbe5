"""Independent Ricker regressions without NUTS: milliseconds a stock, and a verdict for each."""

import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import xarray as xr

from salmonjax._cores import on_cores
from salmonjax._runtime import computing, on_a_cpu
from salmonjax._sampler import Settings, UsualCap
from salmonjax.inference import Samples, Target, summarise
from salmonjax.inference.samples import record_of
from salmonjax.inference.sampling import check_size
from salmonjax.inference.verdict import MIN_ESS, doubtful, with_stuck_failed, worst
from salmonjax.spawner_recruit.recruitment.productivity import OF_A_STOCK
from salmonjax.spawner_recruit.recruitment.sites import Bounded
from salmonjax.spawner_recruit.regression.inputs import Inputs
from salmonjax.spawner_recruit.regression.kernels import STEPS, Stock, advance_all

_FEW_STOCKS = 50
_DRAWS = 500
_WARMUP = 50  # A chain forgets its start at its first move.
_STEPS_OF_FEW = 3  # In an iteration, which makes the draws nearly independent.
_ROWS, _MOST_ROWS = 96, 480  # The kernel's product of variances has room for 700.
_BLOCK = 8  # Stocks. On a CPU their arrays then stay in its cache.
_MAY_BE_ZERO = ("u_msy", "s_msy")  # In every draw, for a stock that cannot replace itself.


def stocks_of(inputs: Inputs) -> Stock | None:
    """The kernel's input, with stocks first; or None if it cannot draw this posterior."""
    capacity, (rows, count) = inputs.capacity, inputs.gap.shape
    if capacity is None or capacity.beta is None or rows > _MOST_ROWS:
        return None
    priors = {**inputs.priors, "capacity": capacity.prior}
    normal = set(priors["log_alpha"].terms) <= {"mean", "precision"}
    if not normal or any(map(_unbounded_at_zero, priors.values())):
        return None
    given = [np.ones((rows, count)), inputs.spawners, inputs.log_recruits_per_spawner]
    room = [(0, 0), (0, -rows % _ROWS)]
    columns = np.pad((inputs.observed * np.array(given)).T, [*room, (0, 0)])
    gaps = np.pad(inputs.gap.T, room)
    priors = jax.tree.map(lambda x: np.broadcast_to(x, count), priors)
    return Stock(columns, gaps, priors, capacity.measures.get("beta", np.zeros(count, bool)))


def sample(
    stocks: Stock, target: Target, settings: Settings, derive: Callable[[xr.Dataset], xr.Dataset]
) -> Samples:
    """Draws of the target's leading quantities, and then whatever `derive` adds.

    By default a stock that has not converged is drawn again, keeping every second iteration, then
    every fourth, and so on up to the cap.
    """
    coords, leading = target.coords or {}, target.leading or ()
    names = coords["stock"]
    check_size(len(names) * (len(stocks.axes) + 1), settings)
    draws, thin = settings.draws or min(_DRAWS, settings.max_iterations), 1
    steps = _STEPS_OF_FEW if len(names) <= _FEW_STOCKS else 1
    source = {name: name.removeprefix("base_") for name in leading}
    labels = {"chain": np.arange(settings.chains), "draw": np.arange(draws)}

    def labelled(found: dict[str, np.ndarray], own: np.ndarray) -> xr.Dataset:
        variables = {name: (OF_A_STOCK, found[kept]) for name, kept in source.items()}
        return xr.Dataset(variables, {**labels, "stock": [names[place] for place in own]})

    began, own = time.perf_counter(), np.arange(len(names))
    _chains(stocks, own[:1], 1, 1, settings)
    compiled = time.perf_counter()
    found = _chains(stocks, own, draws, steps, settings)
    summary = with_stuck_failed(summarise(labelled(found, own)), _MAY_BE_ZERO)
    while settings.draws is None and 2 * thin * draws <= settings.max_iterations:
        if not len(own := np.flatnonzero(np.isin(names, doubtful(summary)["stock"]))):
            break
        thin *= 2
        for name, values in (again := _chains(stocks, own, draws, steps * thin, settings)).items():
            found[name][..., own] = values
        rows = summary.index[summary["stock"].isin([names[place] for place in own])]
        redrawn = with_stuck_failed(summarise(labelled(again, own)), _MAY_BE_ZERO)
        summary.loc[rows] = redrawn.set_axis(rows)
    sampling = record_of(
        settings,
        sampler="independence",
        method="independence Metropolis, stock by stock",
        warmup=_WARMUP,
        iterations=thin * draws,
        thin=thin,
        compile_seconds=compiled - began,
        seconds=time.perf_counter() - compiled,
    )
    posterior = labelled(found, np.arange(len(names))).assign_coords(coords)
    statistics = _statistics(found, steps * thin).assign_coords(labels)
    samples = Samples(posterior, statistics, tuple(leading), sampling, summary)
    whole = derive(posterior)
    return samples.with_posterior(whole, [str(name) for name in whole if name not in posterior])


def calls_for_nuts(samples: Samples, settings: Settings) -> bool:
    """Whether a few stocks have failed, and not just because the run was kept short."""
    sizes = samples.posterior.sizes
    if samples.converged or sizes["stock"] > _FEW_STOCKS:
        return False
    limited = settings.draws or not isinstance(settings.max_iterations, UsualCap)
    draws = sizes["chain"] * sizes["draw"]
    return not limited or (draws >= MIN_ESS and worst(samples.leading_summary())[1] < draws / 4)


def _chains(
    stocks: Stock, own: np.ndarray, draws: int, every: int, settings: Settings
) -> dict[str, np.ndarray]:
    """By chain, draw and stock. Stocks whose loops are alike in length go together."""
    lengths = stocks.reach()[own]
    order, size = np.argsort(-lengths, kind="stable"), _BLOCK
    if not on_a_cpu(settings.device):
        size = len(stocks.on_beta)
    wanted = _WARMUP + every * np.arange(1, draws + 1) - 1

    def run(first: int) -> dict[str, np.ndarray]:
        places = np.resize(order[first : first + size], size)
        block, parts = jax.tree.map(lambda x: x[own[places]], stocks), []
        last: Any = _before_the_start(stocks, (size, settings.chains))
        for call in range(wanted[-1] // STEPS + 1):
            seeds = (np.random.SeedSequence([settings.seed, x, every, call]) for x in own[places])
            keys = np.stack([each.generate_state(2) for each in seeds])
            with computing(settings.device):
                found = advance_all(keys, block, lengths[places].max(), last, settings.chains)
            found = jax.device_get(found)
            last = {name: found[name][:, -1] for name in last}
            kept = wanted[wanted // STEPS == call] % STEPS
            parts.append({name: values[:, kept] for name, values in found.items()})
        return jax.tree.map(lambda *each: np.hstack(each), *parts)

    blocks, back = on_cores(run, range(0, len(own), size)), np.argsort(order)
    return jax.tree.map(lambda *each: np.ascontiguousarray(np.vstack(each)[back].T), *blocks)


def _before_the_start(stocks: Stock, shape: tuple[int, int]) -> dict[str, np.ndarray]:
    """A point with no weight, which any proposal replaces."""
    others = {"phi"} & set(stocks.axes) or {"omega"} if len(stocks.axes) > 2 else set()
    names = {"log_alpha", "beta", "sigma", "u_msy", "s_msy", "lp", *others}
    return dict.fromkeys(names, np.full(shape, np.nan)) | {"log_weight": np.full(shape, -np.inf)}


def _statistics(found: dict[str, np.ndarray], proposals: int) -> xr.Dataset:
    """Those of NUTS, as far as they apply."""
    lp = found["lp"].sum(axis=-1)
    values = {
        "lp": lp,
        "energy": -lp,
        "acceptance_rate": found["acceptance_rate"].mean(axis=-1),
        "step_size": np.full(lp.shape, np.nan),
        "n_steps": np.full(lp.shape, proposals),
        "diverging": np.zeros(lp.shape, bool),
    }
    return xr.Dataset({name: (("chain", "draw"), x) for name, x in values.items()})


def _unbounded_at_zero(prior: Bounded) -> bool:
    """Whether a prior piles up below the least value on the grid."""
    power, *falling = (prior.terms.get(x, 0) for x in ("power", "log_precision", "inverse_square"))
    return bool(np.any(np.less(power, 0) & np.equal(sum(falling), 0) & np.less_equal(prior.low, 0)))
