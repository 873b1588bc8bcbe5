"""The draws of another sampler, checked and judged as our own are."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from salmonjax._display import progress_bar
from salmonjax._errors import InputError
from salmonjax._runtime import computing, find_devices
from salmonjax._sampler import MAX_DEPTH, METHODS, NUTS_OPTIONS, Settings, UsualCap
from salmonjax.inference.diagnostics import summarise
from salmonjax.inference.protocol import Draws, checked_draws
from salmonjax.inference.samples import Samples, record_of
from salmonjax.inference.target import Target
from salmonjax.inference.timing import timed

Derive = Callable[[xr.Dataset], xr.Dataset]

_WARMUP = _DRAWS = 1000  # As in Stan.


def run_other_sampler(target: Target, settings: Settings, derive: Derive | None) -> Samples:
    """One run of a fixed length, since such a sampler cannot be asked to go on."""
    from salmonjax.inference.other_samplers import OTHER_SAMPLERS  # These load NumPyro and optax.

    name, sampler = settings.sampler_name, settings.sampler
    method = f"the function {name}" if callable(sampler) else METHODS[name]
    function: Any = sampler if callable(sampler) else OTHER_SAMPLERS[name]
    options: dict[str, Any] = {
        "warmup": settings.warmup or _WARMUP,
        "draws": settings.draws or min(_DRAWS, settings.max_iterations),
        "seed": settings.seed,
    }
    if settings.takes("max_tree_depth"):
        # Our usual depth suits our driver, so another sampler keeps its own.
        usual = isinstance(settings.max_tree_depth, UsualCap)
        options["max_tree_depth"] = MAX_DEPTH if usual else settings.max_tree_depth
        options["target_accept"] = settings.target_accept
    began = time.perf_counter()
    with progress_bar(f"Sampling with {name}", 1, show=settings.progress) as bar:
        start = target.starting_points(settings.chains, seed=settings.seed, device=settings.device)
        with computing(settings.device):
            found, seconds, _ = timed(lambda: function(target, start, **options))
        bar(advance=1)
    return adopt(
        target,
        found,
        settings,
        derive,
        source=f"The sampler {name!r}",
        sampler=name,
        method=method,
        **{key: options[key] for key in ("warmup", *NUTS_OPTIONS) if key in options},
        seconds=seconds,
        compile_seconds=time.perf_counter() - began - seconds,
    )


def adopt(
    target: Target,
    given: Any,
    settings: Settings,
    derive: Derive | None,
    *,
    source: str,
    **record: Any,
) -> Samples:
    """`Samples` from `Draws` or bare positions.

    Args:
        target: The posterior that they are draws of.
        given: The draws.
        settings: Their `seed` and `device` are for whatever follows from the draws.
        derive: Completes the posterior before it is checked.
        source: Who gave them, for an error's message.
        record: What is known of the run, for `Samples.sampling`.
    """
    draws = checked_draws(given, target.size, source)
    positions, device = np.asarray(draws.positions), settings.device
    chains, iterations, size = positions.shape
    with computing(device):
        potential, _ = target._form.energies(find_devices(device)[0])(positions.reshape(-1, size))
    log_density = -potential.reshape(chains, iterations)
    impossible = ~np.isfinite(log_density) | ~np.isfinite(positions).all(axis=2)
    if impossible.any():
        chain, draw = np.argwhere(impossible)[0]
        raise InputError(
            f"{source} gave {impossible.sum():,} of {impossible.size:,} draws that are not "
            f"numbers or have no probability, the first being draw {draw} of chain {chain}. Give "
            "positions on the unconstrained scale of this target's log_density."
        )
    posterior = target.constrain(positions, device=device)
    leading = tuple(target.leading or map(str, posterior))
    posterior = derive(posterior) if derive else posterior
    statistics = xr.Dataset(
        {"lp": (("chain", "draw"), log_density)},
        {name: posterior[name] for name in ("chain", "draw")},
    )
    record = dict.fromkeys(NUTS_OPTIONS) | record | _counts(draws)
    sampling = record_of(settings, **record, chains=chains, iterations=iterations)
    return Samples(posterior, statistics, leading, sampling, summarise(posterior))


def _counts(draws: Draws) -> dict[str, Any]:
    return {
        "divergences": int(draws.divergences or 0),
        "counts_divergences": draws.divergences is not None,
        "gradients": int(draws.gradients or 0),
        "approximate": bool(draws.approximate),
        "max_iterations": None,
        "adopted": True,
    }
