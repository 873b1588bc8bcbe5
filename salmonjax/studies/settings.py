"""The settings that describe one fit of a batch, and the job that they make."""

import difflib
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any

from salmonjax import datasets
from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.inference.sampling import Settings
from salmonjax.spawner_recruit.bases import BASES
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.goals import check_goal
from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.reading.broods import read_brood_table
from salmonjax.spawner_recruit.reading.entry import read
from salmonjax.studies.jobs import Job, Writer

TABLES = ("escapement", "harvest", "ages", "vulnerability", "run_table", "brood_table")
SAMPLER = (
    "chains", "warmup", "draws", "max_iterations", "target_accept", "max_tree_depth", "seed",
    "device", "vectorise", "threads",
)  # fmt: skip
_READING = (
    "sheet", "columns", "escapement_cv", "harvest_cv", "run_cv", "age_sample_size", "age_units",
    "age_at_return", "stock", "first_year", "last_year",
)  # fmt: skip
_BROOD_READING = ("sheet", "columns", "spawners", "recruits", "min_pairs")
_STATE_SPACE = ("covariance", "maturity", "first_broods", "priors", *SAMPLER)
_REGRESSION = ("model", "ar1", "priors", *SAMPLER)
_OUTPUTS = ("basis", "overfished")
_GOAL = ("goal_stock", "goal_criterion", "goal_share", "goal_probability")
_DATA = ("data", "example", *TABLES, *_READING, *_BROOD_READING)
SETTINGS = tuple(dict.fromkeys((*_DATA, *_STATE_SPACE, *_REGRESSION, *_OUTPUTS, *_GOAL)))

_USUAL_GOAL: dict[str, Any] = {
    "stock": None,
    "criterion": "yield",
    "share": 0.9,
    "probability": 0.8,
}


def check_settings(given: Iterable[str], known: Collection[str] = SETTINGS) -> None:
    """Refuse a misspelt setting, which would otherwise pass for the default."""
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, n=1)
            hint = f"Is it {close[0]!r}?" if close else f"Use any of: {', '.join(known)}."
            raise InputError(f"{name!r} is not a setting of a fit. {hint}")


def check_sampler(settings: Mapping[str, Any]) -> None:
    """Refuse at the start a setting with which every fit would fail."""
    Settings(**{name: settings[name] for name in SAMPLER if settings.get(name) is not None})


def make_job(settings: Mapping[str, Any], writer: Writer | None) -> Job:
    """Read the data. Every setting must be used, by the reader or by the model."""
    left = {name: value for name, value in settings.items() if value is not None}

    def take(names: Iterable[str]) -> dict[str, Any]:
        return {name: left.pop(name) for name in names if name in left}

    if "example" in left:
        left = datasets.example(left.pop("example")) | left
    if "data" in left:
        data = left.pop("data")
    elif "brood_table" in left:
        data = read_brood_table(left.pop("brood_table"), **take(_BROOD_READING))
    else:
        data = read(**take((*TABLES, *_READING)))
    if not isinstance(data, Data | BroodTable):
        raise InputError(f"data is a {type(data).__name__}. Make it with spawner_recruit.read.")
    model = left.pop("model", "state_space" if isinstance(data, Data) else "independent")
    check_choice("model", model, ("state_space", "independent", "mixed"))
    if model == "state_space":
        arguments = take(_STATE_SPACE)
    else:
        arguments = {"model": model, **take(_REGRESSION)}
        if isinstance(left.get("vulnerability"), Mapping):  # A table of them is for `read`.
            arguments |= take(["vulnerability"])
    outputs = take(_OUTPUTS)
    if isinstance(outputs.get("overfished"), Real | str):
        outputs["overfished"] = [outputs["overfished"]]
    check_choice("basis", outputs.get("basis", "median"), BASES)
    for share in outputs.get("overfished", ()):
        check_number("overfished", share, at_least=0, at_most=1)
    goal = {name.removeprefix("goal_"): value for name, value in take(_GOAL).items()}
    if goal:
        check_goal(data.stocks, **(_USUAL_GOAL | goal))
    if left:
        raise InputError(
            f"{', '.join(left)} cannot be used with these data and the {model} model. Leave "
            f"{'them' if len(left) > 1 else 'it'} out of this fit."
        )
    return Job(data, {"seed": 0, **arguments}, writer, outputs, goal)
