"""Small fits of one shape, and writers that misbehave. Workers import this module."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import pandas as pd

from salmonjax.studies.jobs import save_posterior

SHORT = {"chains": 2, "warmup": 50, "draws": 40, "progress": False}


def broods(seed):
    rng = np.random.default_rng(seed)
    spawners = rng.uniform(200, 3000, 24).round()
    recruits = (spawners * np.exp(1.5 - 0.001 * spawners + rng.normal(0, 0.3, 24))).round()
    return pd.DataFrame(
        {"brood_year": range(1990, 2014), "spawners": spawners, "recruits": recruits}
    )


def fits(count=3):
    return {f"river {n}": {"brood_table": broods(n), "seed": n} for n in range(count)}


def die_once(fit, folder, *, marker, settings, **_):
    """Kill this worker the first time that it finishes the fit with seed 1."""
    if settings["seed"] == 1 and not Path(marker).exists():
        Path(marker).write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    save_posterior(fit, folder)


def hang_once(fit, folder, *, marker, settings, **_):
    """The first time, write half of the fit with seed 2 and wait to be killed."""
    save_posterior(fit, folder)
    if settings["seed"] == 2 and not Path(marker).exists():
        Path(marker).write_text(str(os.getpid()))
        time.sleep(600)


def refuse_seed_1(fit, folder, *, settings, **_):
    save_posterior(fit, folder)
    if settings["seed"] == 1:
        raise RuntimeError("out of ink")
