"""The settings that describe one fit of a batch, and the data that they name."""

import difflib
from collections.abc import Collection, Iterable
from typing import Any

from salmonjax import datasets
from salmonjax._errors import InputError
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.reading.broods import read_brood_table
from salmonjax.spawner_recruit.reading.entry import read

TABLES = ("escapement", "harvest", "ages", "vulnerability", "run_table", "brood_table")
SAMPLER = (
    "chains", "warmup", "draws", "max_iterations", "target_accept", "max_tree_depth", "seed",
    "device", "vectorise", "threads",
)  # fmt: skip
_ANY_READING = (
    "sheet", "columns", "encoding", "missing", "where", "decimal", "stock", "first_year",
    "last_year",
)  # fmt: skip
_READING = (
    *_ANY_READING, "escapement_cv", "harvest_cv", "run_cv", "age_sample_size", "age_units",
    "age_at_return",
)  # fmt: skip
_BROOD_READING = (*_ANY_READING, "spawners", "recruits", "min_pairs")
STATE_SPACE = ("covariance", "maturity", "first_broods", "priors", *SAMPLER)
REGRESSION = ("model", "ar1", "priors", *SAMPLER)
OUTPUTS = ("basis", "overfished")
GOAL = ("goal_stock", "goal_criterion", "goal_share", "goal_probability")
_DATA = ("data", "example", *TABLES, *_READING, *_BROOD_READING)
SETTINGS = tuple(dict.fromkeys((*_DATA, *STATE_SPACE, *REGRESSION, *OUTPUTS, *GOAL)))


def check_settings(given: Iterable[str], known: Collection[str] = SETTINGS) -> None:
    """Refuse a misspelt setting, which would otherwise pass for the default."""
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, n=1)
            hint = f"Is it {close[0]!r}?" if close else f"Use any of: {', '.join(known)}."
            raise InputError(f"{name!r} is not a setting of a fit. {hint}")


def take(left: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove these settings from `left`, and return them."""
    return {name: left.pop(name) for name in names if name in left}


def read_data(left: dict[str, Any]) -> Data | BroodTable:
    """Read a fit's data, and remove from `left` the settings that describe them."""
    if "example" in left:
        left |= datasets.example(left.pop("example")) | left
    if "data" in left:
        data = left.pop("data")
    elif "brood_table" in left:
        data = read_brood_table(left.pop("brood_table"), **take(left, _BROOD_READING))
    else:
        data = read(**take(left, (*TABLES, *_READING)))
    if not isinstance(data, Data | BroodTable):
        raise InputError(f"data is a {type(data).__name__}. Make it with spawner_recruit.read.")
    return data
