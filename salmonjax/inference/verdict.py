"""Whether draws can be trusted and, in plain words, which cannot and what to do."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._sampler import MAX_DRAWS
from salmonjax.inference.diagnostics import STATISTICS

MAX_R_HAT = 1.01
MIN_ESS = 400
DISAGREEING = 1.1  # An R-hat above this may never fall.
RARE_DIVERGENCES = 0.001
MAX_DIVERGENCES = 0.01

# Among thousands of states a few always pass the strict limits by chance.
_STATE_R_HAT = 1.05
_STATE_ESS = 100
_MOST_NAMED = 6
_MARGIN = 1.5  # The ESS of a run that has not converged is itself rough, and usually too high.


def doubtful(table: pd.DataFrame, r_hat: float = MAX_R_HAT, ess: float = MIN_ESS) -> pd.DataFrame:
    """The rows of a summary that miss a limit, worst first."""
    few = table[["ess_bulk", "ess_tail"]].min(axis=1) < ess
    missed = table[(table["r_hat"] > r_hat) | few | table["median"].isna()]
    return missed.sort_values("r_hat", ascending=False)


def with_stuck_failed(table: pd.DataFrame, may_be_constant: Sequence[str]) -> pd.DataFrame:
    """A summary in which a quantity that never moved misses every limit.

    A constant has no R-hat, and so passes. That is safe under NUTS, whose parameters stick all
    together, as `judge` notices. It is not where each part of a model has chains of its own.
    """
    table = table.copy()
    stuck = table["r_hat"].isna() & ~table["quantity"].isin(may_be_constant)
    table.loc[stuck, ["r_hat", "ess_bulk", "ess_tail"]] = np.inf, 1, 1
    return table


def worst(table: pd.DataFrame) -> tuple[float, float]:
    """The largest R-hat and the smallest ESS of a summary."""
    return float(table["r_hat"].max()), float(table[["ess_bulk", "ess_tail"]].min().min())


def iterations_needed(
    table: pd.DataFrame, iterations: int, r_hat: float = MAX_R_HAT, ess: float = MIN_ESS
) -> int:
    """When a run will pass: the ESS grows with the iterations, and R-hat^2 - 1 falls with them."""
    largest, smallest = worst(table)
    shortfalls = [(largest**2 - 1) / (r_hat**2 - 1), ess / max(smallest, 1), 1]
    return math.ceil(iterations * min(np.nanmax(shortfalls), 1e4))


def judge(
    table: pd.DataFrame, leading: Sequence[str], run: Mapping[str, Any]
) -> tuple[bool, list[str]]:
    """Whether a run, as `Samples.sampling` describes it, converged; and the reasons to doubt it."""
    divergences, iterations = run["divergences"], run["chains"] * run["iterations"]
    is_leading = table["quantity"].isin(leading)
    failed = doubtful(table[is_leading])
    frozen = table.loc[is_leading, "r_hat"].isna().all()
    share = divergences / iterations
    doubts = []
    if interrupted := run.get("interrupted", False):
        doubts.append(
            f"Not converged: sampling was interrupted after {run['iterations']:,} iterations a "
            "chain. These are the draws so far. Run it again to the end before quoting them."
        )
    if approximate := run.get("approximate", False):
        doubts.append(
            f"Not converged: the draws are from {run['method']}, so they are approximate however "
            "many there are, and their intervals may be too narrow. Use the default sampler "
            "before quoting them."
        )
    if frozen:
        doubts.append("Not converged: the chains never moved. Check the data and the priors.")
    if len(failed):
        disagreeing = failed["r_hat"].max() > DISAGREEING
        advice = _longer(run, iterations_needed(failed, run["iterations"]), sure=not disagreeing)
        if disagreeing:
            advice = (
                "The chains disagree, which can mean that the posterior has several modes: look "
                f"at the traces, and if it does try a simpler model or tighter priors. {advice}"
            )
        doubts.append(
            f"Not converged: {len(failed)} of {is_leading.sum()} leading quantities miss "
            f"R-hat <= {MAX_R_HAT} or an effective sample size (ESS) of {MIN_ESS}: "
            f"{_named(failed)}. {advice}"
        )
    if share >= RARE_DIVERGENCES:
        accept = run.get("target_accept", 0)  # None for a sampler that does not take it.
        careful = accept is None or accept >= 0.99
        remedy = "Try" if careful else "Raise `target_accept` towards 0.99, or try"
        doubts.append(
            f"{'Not converged: ' if share >= MAX_DIVERGENCES else ''}{divergences:,} of "
            f"{iterations:,} iterations diverged ({share:.1%}), so the sampler may have missed "
            f"part of the posterior. {remedy} a simpler model or tighter priors."
        )
    if len(states := doubtful(table[~is_leading], _STATE_R_HAT, _STATE_ESS)):
        for_states = iterations_needed(states, run["iterations"], _STATE_R_HAT, _STATE_ESS)
        for_leading = iterations_needed(failed, run["iterations"]) if len(failed) else 0
        needed = _with_margin(max(for_states, for_leading))
        advice = f"Before quoting these, set `draws` to about {needed:,}."
        if needed * run["chains"] > MAX_DRAWS:
            advice = "Do not quote these."
        doubts.append(
            f"{len(states):,} of {(~is_leading).sum():,} other quantities are poorly sampled "
            f"(R-hat > {_STATE_R_HAT} or ESS < {_STATE_ESS}): {_named(states)}. {advice}"
        )
    unusable = interrupted or approximate or frozen or share >= MAX_DIVERGENCES
    return not (unusable or len(failed)), doubts


def _longer(run: Mapping[str, Any], needed: int, *, sure: bool) -> str:
    """How to get the iterations that are needed, by the option that limited this run."""
    if _with_margin(needed) * run["chains"] > MAX_DRAWS:
        return f"A longer run is not practical: it needs over {MAX_DRAWS:,} iterations in all."
    enough = f"About {_with_margin(needed):,} iterations a chain should be enough"
    enough += "" if sure else " if the chains do mix"
    if run.get("interrupted") or "max_iterations" not in run:  # Files of format 1 do not say.
        return f"{enough}."
    if run.get("adopted"):
        return f"{enough}. Run more draws, or use the default sampler, which goes on by itself."
    if run["max_iterations"] is None:
        return f"{enough}. Run more draws, or leave `draws` out to sample until they pass."
    cap = _with_margin(needed + run["discarded"] / _MARGIN)
    advice = f"set `max_iterations` (--max-iterations) to {cap:,}"
    return f"Sampling stopped at its cap. {enough}: {advice}."


def _with_margin(iterations: float) -> int:
    """Rounded up to two digits."""
    unit = 10 ** max(int(math.log10(_MARGIN * iterations)) - 1, 0)
    return unit * math.ceil(_MARGIN * iterations / unit)


def _named(rows: pd.DataFrame) -> str:
    names = []
    for _, row in rows.head(_MOST_NAMED).iterrows():
        labels = ", ".join(map(str, row.drop(["quantity", *STATISTICS]).dropna()))
        name = f"{row['quantity']}[{labels}]" if labels else row["quantity"]
        ess = min(row["ess_bulk"], row["ess_tail"])
        names.append(f"{name} (R-hat {row['r_hat']:.3f}, ESS {ess:,.0f})")
    more = f" and {len(rows) - _MOST_NAMED:,} more" if len(rows) > _MOST_NAMED else ""
    return ", ".join(names) + more
