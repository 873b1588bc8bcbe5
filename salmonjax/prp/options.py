"""What is asked of the method, and the checks of options that take one number or several."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from salmonjax._errors import InputError, check_choice, check_number

Numbers = float | Iterable[float]
Prps = Numbers | Mapping[str, Numbers]

LONGEST_RULE = 30
RISKS = (0.05, 0.1, 0.2)
_MOST_ROWS = 10_000_000


@dataclass(frozen=True)
class Settings:
    """What was asked for. `declines` starts with 0, which stands for unneeded action."""

    years: tuple[int, ...]
    declines: tuple[float, ...]
    zeros: str
    draws: int
    seed: int
    device: str | None


def several(name: str, values: Any, *, most: int, **bounds: Any) -> tuple[Any, ...]:
    """One number or several, each within `bounds`, as a sorted tuple with no repeats."""
    if isinstance(values, np.ndarray) or hasattr(values, "__array__"):
        values = np.ravel(values).tolist()
    many = isinstance(values, Iterable) and not isinstance(values, str)
    listed = list(values) if many else [values]
    if not 0 < len(listed) <= most:
        raise InputError(f"{name} has {len(listed):,} values. Give from 1 to {most:,}.")
    for value in listed:
        check_number(name, value, **bounds)
    return tuple(sorted(set(map(int if bounds.get("whole") else float, listed))))


def check_rules(years: Any) -> tuple[int, ...]:
    """Each k."""
    return several("years", years, most=LONGEST_RULE, at_least=1, at_most=LONGEST_RULE, whole=True)


def check_declines(decline: Any) -> tuple[float, ...]:
    """The declines, led by 0."""
    try:
        given = several("decline", decline, most=20, at_least=0, below=1)
    except InputError as error:
        raise InputError(f"{error} A decline is a fraction: 0.25 means 25%.") from None
    return tuple(sorted({0.0, *given}))


def check_table_size(prps: int, years: tuple[int, ...], declines: tuple[float, ...]) -> None:
    """Refuse a request whose largest table, the outlook, would not fit in memory."""
    if (rows := prps * sum(years) * len(declines)) > _MOST_ROWS:
        raise InputError(
            f"These options would give a table of {rows:,} rows; the limit is {_MOST_ROWS:,}. Ask "
            "for fewer stocks, PRPs, declines or values of k."
        )


def check_prps(prp: Prps | None, stocks: Collection[str]) -> dict[str, np.ndarray]:
    """The PRPs of each stock that was given any."""
    if prp is None:
        return {}
    given = dict(prp) if isinstance(prp, Mapping) else {}
    for stock in given:
        check_choice("A stock in prp", stock, stocks)
    if not isinstance(prp, Mapping):
        return dict.fromkeys(stocks, np.array(several("prp", prp, most=10_000, above=0)))
    return {
        stock: np.array(several(f"prp for {stock}", values, most=10_000, above=0))
        for stock, values in given.items()
    }
