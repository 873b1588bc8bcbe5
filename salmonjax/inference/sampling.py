"""The run as a whole: start, warm up, and sample until the leading quantities converge."""

import contextlib
import inspect
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd

from salmonjax._cores import at_most
from salmonjax._display import progress_bar
from salmonjax._errors import InputError, warn_doubtful
from salmonjax._interrupts import held
from salmonjax._runtime import computing, find_devices
from salmonjax._sampler import (
    DEFAULT_SAMPLER,
    MAX_DRAWS,
    METHODS,
    MOST_WHEN_ON_COURSE,
    Settings,
    UsualCap,
)
from salmonjax.inference.adopting import Derive, run_other_sampler
from salmonjax.inference.chains import Chains
from salmonjax.inference.diagnostics import summarise
from salmonjax.inference.interrupted import interrupt_with
from salmonjax.inference.nuts import Tuning
from salmonjax.inference.progress import Watch
from salmonjax.inference.samples import Samples, record_of
from salmonjax.inference.target import Target
from salmonjax.inference.trace import Trace
from salmonjax.inference.verdict import (
    DISAGREEING,
    MAX_DIVERGENCES,
    RARE_DIVERGENCES,
    doubtful,
    iterations_needed,
    worst,
)
from salmonjax.inference.warmup import tune_step_size, warm_up

WARMUP = 300
MAX_VALUES = 300_000_000

_FIRST_BLOCK = 500
_MOST_KEPT = 1500
# Each stricter target acceptance, and the share of divergences that calls for it.
_CAUTION = ((0.95, RARE_DIVERGENCES), (0.99, MAX_DIVERGENCES))
_RETUNING = 100
_Function = TypeVar("_Function", bound=Callable[..., Any])


def takes_settings(**defaults: Any) -> Callable[[_Function], _Function]:
    """Show the fields of `Settings`, with these defaults, in place of a function's `**options`."""

    def declare(function: Any) -> Any:
        own = inspect.signature(function)
        options = [
            each.replace(default=defaults.get(name, each.default))
            for name, each in inspect.signature(Settings).parameters.items()
        ]
        named = [each for each in own.parameters.values() if each.kind != each.VAR_KEYWORD]
        function.__signature__ = own.replace(parameters=[*named, *options])
        return function

    return declare


@takes_settings()
def sample(
    model: Callable[[Any], None],
    data: Any,
    *,
    leading: Sequence[str] | None = None,
    dims: Mapping[str, Sequence[str]] | None = None,
    coords: Mapping[str, Any] | None = None,
    **options: Any,
) -> Samples:
    """Fit any NumPyro model with NumPyro's NUTS kernel, and check the result.

    Args:
        model: A NumPyro model, called as `model(data)`; see `Target`, also for the next four.
        data: A pytree of arrays.
        leading: The quantities that must converge; by default all.
        dims: The dimensions of each quantity that is not a scalar.
        coords: The labels along each dimension.

    Keyword Args:
        chains: The number of chains.
        warmup: Warm-up iterations for each chain; by default 300.
        draws: Draws for each chain. By default sampling goes on until the leading quantities
            reach R-hat <= 1.01 and bulk and tail ESS >= 400, keeping at most 1,500 evenly spaced
            draws a chain, and starts again with shorter steps if over 0.1% diverge.
        max_iterations: The cap on that default, for each chain. Unless it is given, a run that is
            on course to converge within 60,000 goes on.
        target_accept: The mean acceptance that the step size aims at; higher is more careful.
        max_tree_depth: A trajectory has under 2**max_tree_depth steps. Unless it is given, the
            state-space model's 7 becomes 8 on starting again with shorter steps.
        seed: The same seed gives the same draws on the same hardware, on any number of cores.
        device: "cpu", "gpu" or "gpu:N"; by default JAX's choice.
        vectorise: Whether chains run as one batch on each device; by default only on a GPU.
        threads: The most chains to run at once; by default one for each core.
        progress: Whether to show R-hat, ESS and the likely time left on standard error.
        sampler: "salmonjax" is NumPyro's NUTS kernel in our driver, which shares the chains'
            warm-up and samples until they converge. The others are "numpyro" (plain
            `numpyro.infer.MCMC`), "blackjax", the approximate "variational", and any function like
            `studies.Sampler`. They make one run, by default of 1,000 draws after 1,000 of warm-up.

    Raises:
        KeyboardInterrupt: On Ctrl-C. After warm-up, `last_interrupted` has the draws so far.

    Examples:
        >>> import numpy as np, numpyro, numpyro.distributions as dist
        >>> def model(counts):
        ...     rate = numpyro.sample("rate", dist.Gamma(1.0, 0.1))
        ...     numpyro.sample("counts", dist.Poisson(rate), obs=counts)
        >>> sample(model, np.array([4, 7, 5]), progress=False).converged
        True
    """
    settings = Settings.over({}, options)
    samples = run(Target(model, data, leading=leading, dims=dims, coords=coords), settings)
    for doubt in samples.warnings:
        warn_doubtful(doubt)
    return samples


def run(target: Target, settings: Settings, derive: Derive | None = None) -> Samples:
    """`sample` without its warnings. `derive` completes the posterior before it is checked."""
    began = time.perf_counter()
    target = target._for_one_run()
    check_size(target.size, settings)
    if settings.sampler != DEFAULT_SAMPLER:
        return run_other_sampler(target, settings, derive)
    warmup = settings.warmup or WARMUP
    first = settings.draws or min(_FIRST_BLOCK, settings.max_iterations)
    total = settings.chains * (warmup + first)
    with contextlib.ExitStack() as stack:
        stack.enter_context(computing(settings.device))
        stack.enter_context(at_most(settings.threads))
        bar = stack.enter_context(progress_bar("Compiling", total, show=settings.progress))
        watch = Watch(bar, settings.chains, warmup + first, show=settings.progress)
        device = settings.device
        # The three programs compile side by side, and the starts are found meanwhile.
        form, place = target._form, find_devices(device)[0]
        chains = Chains(form, settings, settings.chains, watch.advance)
        form.energy_program(place), form.labelling_program(place)
        points = target.starting_points(settings.chains, seed=settings.seed, device=device)
        # This finds a wrong name in `leading` before the wait.
        start = target.constrain(points[:, None], names=target.leading, device=device)
        chains.start(points)
        compiled = time.perf_counter()
        watch.stage("Warming up")
        tuning = warm_up(chains, chains.first_tuning, warmup)
        stop = stack.enter_context(held())  # From here on there are draws to lose.
        watch.stage("Sampling")
        carry_on = _until_converged if settings.draws is None else _fixed_draws
        trace, tuning = carry_on(target, settings, chains, tuning, watch, stop)
        finished = time.perf_counter()
        interrupted = stop.is_set() and trace.iterations != settings.draws
        watch.plan(0)
        watch.stage("Interrupted; keeping the draws so far" if interrupted else "Checking")
        posterior = target.constrain(trace.positions, device=device)
        posterior = derive(posterior) if derive else posterior
        summary, statistics = summarise(posterior), trace.statistics()
    sampling = record_of(
        settings,
        sampler="nuts",
        method=METHODS[DEFAULT_SAMPLER],
        warmup=int(warmup),
        iterations=trace.iterations,
        thin=trace.thin,
        target_accept=tuning.target_accept,
        max_tree_depth=chains.depths.highest if tuning.deep else chains.depths.early,
        divergences=trace.divergences,
        gradients=chains.gradients,
        compile_seconds=compiled - began,
        seconds=finished - compiled,
        discarded=trace.discarded,
        interrupted=interrupted,
    )
    samples = Samples(posterior, statistics, tuple(map(str, start)), sampling, summary)
    if stop.is_set():
        raise interrupt_with(samples)
    return samples


def _fixed_draws(
    target: Target,
    settings: Settings,
    chains: Chains,
    tuning: Tuning,
    watch: Watch,
    stop: threading.Event,
) -> tuple[Trace, Tuning]:
    """Exactly the draws that were asked for, in growing blocks so that there is news between."""
    trace, left = Trace(), settings.draws or 0
    block = min(_FIRST_BLOCK, left)
    while block:
        trace, left = trace.extended(chains, tuning, block, stop), left - block
        if stop.is_set():
            break
        if left and watch.wants_news:
            watch.checked(_leading(target, settings, trace), trace.iterations, left, left)
        block = min(trace.iterations, left)
    return trace, tuning


def _until_converged(
    target: Target,
    settings: Settings,
    chains: Chains,
    tuning: Tuning,
    watch: Watch,
    stop: threading.Event,
) -> tuple[Trace, Tuning]:
    """Extend a trace by a quarter at a time, until it passes or the iterations run out."""
    trace = Trace().extended(chains, tuning, min(_FIRST_BLOCK, settings.max_iterations), stop)
    while not stop.is_set():
        spent = trace.discarded + trace.iterations
        left = settings.max_iterations - spent
        share = trace.divergences / (settings.chains * trace.iterations)
        careful = next(
            (x for x, enough in _CAUTION if x > tuning.target_accept and share >= enough), None
        )
        if careful and left >= 2 * trace.iterations:
            # Draws that may have missed part of the posterior count as warm-up.
            watch.stage("Sampling again, with shorter steps")
            watch.plan(_RETUNING + _FIRST_BLOCK)
            tuning = tuning._replace(target_accept=careful, deep=True)
            tuning = tune_step_size(chains, tuning, _RETUNING)
            trace, block = Trace(discarded=spent), _FIRST_BLOCK
        else:
            leading = _leading(target, settings, trace)
            if doubtful(leading).empty:
                return trace, tuning
            if isinstance(settings.max_iterations, UsualCap) and _on_course(leading, trace):
                left = MOST_WHEN_ON_COURSE - spent
            block = min(max(trace.iterations // 4, _FIRST_BLOCK // 2), max(left, 0))
            block -= block % (2 * trace.thin)
            if block == 0:
                return trace, tuning
            watch.checked(leading, trace.iterations, block, left)
            if (trace.iterations + block) // trace.thin > _MOST_KEPT:
                trace = trace.halved()
        trace = trace.extended(chains, tuning, block, stop)
    return trace, tuning


def _on_course(leading: pd.DataFrame, trace: Trace) -> bool:
    needed = trace.discarded + iterations_needed(leading, trace.iterations)
    return worst(leading)[0] <= DISAGREEING and needed <= MOST_WHEN_ON_COURSE


def _leading(target: Target, settings: Settings, trace: Trace) -> pd.DataFrame:
    draws = target.constrain(trace.positions, names=target.leading, device=settings.device)
    return summarise(draws)


def check_size(size: int, settings: Settings) -> None:
    """Refuse more draws of this many parameters than can be held."""
    each = max(settings.draws or _MOST_KEPT, settings.warmup or 0)
    most = min(MAX_DRAWS, MAX_VALUES // size)
    if settings.chains * each > most:
        raise InputError(
            f"{settings.chains:,} chains of {each:,} draws is too many to hold: with "
            f"{size:,} parameters the limit is {most:,} draws in all. Ask for fewer "
            "chains or draws."
        )
