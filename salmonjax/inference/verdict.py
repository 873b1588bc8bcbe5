"""Whether draws can be trusted and, in plain words, which cannot and what to do."""

from collections.abc import Sequence

import pandas as pd

from salmonjax.inference.diagnostics import STATISTICS

MAX_R_HAT = 1.01
MIN_ESS = 400
RARE_DIVERGENCES = 0.001
MAX_DIVERGENCES = 0.01

# Among thousands of states a few always pass the strict limits by chance.
_STATE_R_HAT = 1.05
_STATE_ESS = 100
_MOST_NAMED = 6


def doubtful(table: pd.DataFrame, r_hat: float = MAX_R_HAT, ess: float = MIN_ESS) -> pd.DataFrame:
    """The rows of a summary that miss a limit, worst first."""
    few = table[["ess_bulk", "ess_tail"]].min(axis=1) < ess
    missed = table[(table["r_hat"] > r_hat) | few | table["median"].isna()]
    return missed.sort_values("r_hat", ascending=False)


def judge(
    table: pd.DataFrame, leading: Sequence[str], divergences: int, iterations: int
) -> tuple[bool, list[str]]:
    """Whether a run converged, and the reasons to doubt it."""
    is_leading = table["quantity"].isin(leading)
    failed = doubtful(table[is_leading])
    frozen = table.loc[is_leading, "r_hat"].isna().all()
    share = divergences / iterations
    doubts = []
    if frozen:
        doubts.append("Not converged: the chains never moved. Check the data and the priors.")
    if len(failed):
        advice = (
            "The chains disagree, which can mean that the posterior has several modes: look at "
            "the traces, then try more draws, a simpler model or tighter priors."
            if failed["r_hat"].max() > 1.1
            else "Run more draws, or leave `draws` out to sample until they pass."
        )
        doubts.append(
            f"Not converged: {len(failed)} of {is_leading.sum()} leading quantities miss "
            f"R-hat <= {MAX_R_HAT} or an effective sample size (ESS) of {MIN_ESS}: "
            f"{_named(failed)}. {advice}"
        )
    if share >= RARE_DIVERGENCES:
        doubts.append(
            f"{'Not converged: ' if share >= MAX_DIVERGENCES else ''}{divergences:,} of "
            f"{iterations:,} iterations diverged ({share:.1%}), so the sampler may have missed "
            "part of the posterior. Raise `target_accept` towards 0.99, or try a simpler model "
            "or tighter priors."
        )
    if len(states := doubtful(table[~is_leading], _STATE_R_HAT, _STATE_ESS)):
        doubts.append(
            f"{len(states):,} of {(~is_leading).sum():,} other quantities are poorly sampled "
            f"(R-hat > {_STATE_R_HAT} or ESS < {_STATE_ESS}): {_named(states)}. Run more draws "
            "before quoting these."
        )
    return not (frozen or len(failed) or share >= MAX_DIVERGENCES), doubts


def _named(rows: pd.DataFrame) -> str:
    names = []
    for _, row in rows.head(_MOST_NAMED).iterrows():
        labels = ", ".join(map(str, row.drop(["quantity", *STATISTICS]).dropna()))
        name = f"{row['quantity']}[{labels}]" if labels else row["quantity"]
        ess = min(row["ess_bulk"], row["ess_tail"])
        names.append(f"{name} (R-hat {row['r_hat']:.3f}, ESS {ess:,.0f})")
    more = f" and {len(rows) - _MOST_NAMED:,} more" if len(rows) > _MOST_NAMED else ""
    return ", ".join(names) + more
