"""From one fit's settings to its job."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.spawner_recruit.advice.bases import BASES
from salmonjax.spawner_recruit.advice.goals import check_goal
from salmonjax.spawner_recruit.data import Data
from salmonjax.studies.jobs import Job, Writer, curve_values
from salmonjax.studies.settings import (
    GOAL,
    OUTPUTS,
    REGRESSION,
    STATE_SPACE,
    read_data,
    take,
)

_USUAL_GOAL: dict[str, Any] = {
    "stock": None,
    "criterion": "yield",
    "share": 0.9,
    "probability": 0.8,
}


def make_job(settings: Mapping[str, Any], writer: Writer | None) -> Job:
    """Read the data. Every setting must be used, by the reader or by the model."""
    left = {name: value for name, value in settings.items() if value is not None}

    data = read_data(left)
    model = left.pop("model", "state_space" if isinstance(data, Data) else "independent")
    check_choice("model", model, ("state_space", "independent", "mixed"))
    if model == "state_space":
        arguments = take(left, STATE_SPACE)
    else:
        arguments = {"model": model, **take(left, REGRESSION)}
        if isinstance(left.get("vulnerability"), Mapping):  # A table of them is for `read`.
            arguments |= take(left, ["vulnerability"])
    outputs = take(left, OUTPUTS)
    if isinstance(outputs.get("overfished"), Real | str):
        outputs["overfished"] = [outputs["overfished"]]
    check_choice("basis", outputs.get("basis", "median"), BASES)
    for share in outputs.get("overfished", ()):
        check_number("overfished", share, at_least=0, at_most=1)
    goal = {name.removeprefix("goal_"): value for name, value in take(left, GOAL).items()}
    if goal:
        check_goal(data.stocks, **(_USUAL_GOAL | goal))
    if left:
        raise InputError(
            f"{', '.join(left)} cannot be used with these data and the {model} model. Leave "
            f"{'them' if len(left) > 1 else 'it'} out of this fit."
        )
    has_goal = bool(goal) or len(data.stocks) == 1  # As in a fit's report.
    arguments = {"seed": 0, **arguments}
    return Job(data, arguments, writer, outputs, goal, curve_values(arguments), has_goal)
