"""Risk over the next k years, starting from the latest counts."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from salmonjax._errors import warn_doubtful
from salmonjax._programs import kernel_with
from salmonjax._runtime import computing, key_from
from salmonjax.dynamics import ar1_residuals
from salmonjax.dynamics.student_t import student_t_draws
from salmonjax.prp.kernels.estimation import Process
from salmonjax.prp.options import Settings
from salmonjax.prp.stock.curve import as_risk

COLUMNS = ("years", "decline", "prp", "year", "all_below", "action", "risk", "mc_error")


@kernel_with("draws")
def future_triggers(
    key: Array, process: Process, recent: Float[Array, " k"], decline: ArrayLike, *, draws: int
) -> tuple[Float[Array, "k draw"], Float[Array, "k draw"]]:
    """Simulate the next k years, and find the lowest log PRP that each path would fall under.

    Args:
        key: A random key.
        process: The estimated process.
        recent: The last k log counts, oldest first; infinity for a missing year, which breaks a
            run. The last must be finite.
        decline: A fall in the long-run median that starts next year (equation 13).
        draws: The number of paths.

    Returns:
        For each coming year, the lowest log PRP at which every new count so far is at or below
        it, and the lowest at which some run of k, past counts included, has ended in a new year.
    """
    innovations = process.scale * student_t_draws(key, process.df, (len(recent), draws))
    drift = (1 - process.phi) * jnp.log1p(jnp.negative(decline))
    future = ar1_residuals(innovations + drift, process.phi, recent[-1] - process.mu) + process.mu
    new_largest = jax.lax.cummax(future)
    past_largest = jax.lax.cummax(jnp.append(recent[1:], -jnp.inf), reverse=True)
    return new_largest, jax.lax.cummin(jnp.maximum(new_largest, past_largest[:, None]))


def outlook_table(
    process: Process, record: pd.Series, prp: np.ndarray, settings: Settings, draws: int
) -> pd.DataFrame:
    """The outlook from the last count of `record`, a stock's counts on an unbroken calendar."""
    last, step = int(record.index[-1]), int(record.index[1] - record.index[0])
    if record.iloc[-1] == 0:
        warn_doubtful(f"{record.name} has no outlook, because its latest count ({last}) is 0.")
        return pd.DataFrame(columns=COLUMNS, dtype=int)
    with np.errstate(divide="ignore"):
        history = np.log(record.fillna(np.inf).to_numpy(float))
    tables = []
    for k in settings.years:
        recent = np.concatenate([np.full(k, np.inf), history])[-k:]
        year = last + step * np.arange(1, k + 1)
        for decline in settings.declines:
            with computing(settings.device):
                key = key_from(settings.seed)
                triggers = future_triggers(key, process, recent, decline, draws=draws)
            all_below, action = (_share_at_most(each, np.log(prp)) for each in triggers)
            error = np.sqrt(action * (1 - action) / draws)
            case = k, decline, np.repeat(prp, k), np.tile(year, len(prp))
            values = *case, all_below, action, as_risk(action, decline), error
            tables.append(pd.DataFrame(dict(zip(COLUMNS, values, strict=True))))
    return pd.concat(tables, ignore_index=True)


def _share_at_most(triggers: Array, levels: np.ndarray) -> np.ndarray:
    counts = [np.searchsorted(row, levels, side="right") for row in np.sort(np.asarray(triggers))]
    return np.transpose(counts).ravel() / triggers.shape[1]
