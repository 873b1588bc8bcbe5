"""From what has been typed to the library's arguments. Each raises `Problems` if it cannot."""

from typing import Any, NamedTuple

import pandas as pd

from salmonjax import inseason
from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.app.fields import CANDIDATES, Form, Typed
from salmonjax.app.river import Draws
from salmonjax.inseason import Data, Prior
from salmonjax.inseason.checks import check_goal, leaves_out_downstream
from salmonjax.inseason.index import FEWEST_YEARS, IndexSettings, Predictor

_MOST_LIMITS = 8


def prior(typed: Typed, data: Data, draws: Draws | None) -> Prior:
    """The pre-season forecast."""
    with Form(typed) as form:
        kind = form.text("prior")
        if kind == "last_run":
            with form.about("prior"):
                return inseason.prior_from_last_year(data)
        elif kind == "forecast":
            run, cv = (form.number(x, required=True) for x in ("forecast", "forecast_cv"))
        elif draws is None:
            form.problems["forecast_draws"] = "Choose a file of draws, such as a forecast.csv."
        else:
            with form.about("forecast_draws"):
                return draws.prior()
    return inseason.prior_from_forecast(run, cv=cv)


def settings(typed: Typed, data: Data) -> dict[str, Any]:
    """The index's settings. They are tried one at a time, to learn which the data cannot bear."""
    with Form(typed) as form:
        chosen = {"method": form.text("method"), "periods": form.numbers("periods")}
        tried = [("periods" if chosen["periods"] else "method", dict(chosen))]
        if chosen["method"] == "regression":
            chosen["timing_forecast"] = form.pair("timing_day", "timing_se")
            tried.append(("timing_day", chosen))
        elif timing := typed("timing"):
            chosen["timing"] = timing
            tried.append(("timing", chosen))
        else:
            form.problems["timing"] = "Tick at least one."
        for name, so_far in tried:
            with form.about(name):
                if not form.problems:
                    Predictor(data, IndexSettings(**so_far))  # type: ignore[arg-type]
    return chosen


def day(typed: Typed, data: Data) -> dict[str, Any] | None:
    """Today's index, or None before the season."""
    with Form(typed) as form:
        harvest = {name: form.number(name) or 0 for name in ("downstream_harvest", "harvest_cv")}
        if not (form.text("date") or form.text("ccpue") or harvest["downstream_harvest"]):
            return None
        with form.about("date"):
            if not form.text("date"):
                raise InputError("Fill this in, or clear the CPUE and the downstream harvest.")
            data.season.day(form.text("date"))
        return {"date": form.text("date"), "ccpue": form.number("ccpue", required=True), **harvest}


def terms(typed: Typed) -> dict[str, Any]:
    """The keywords of `Decision`, but for the candidates."""
    with Form(typed) as form:
        limit, p_star = (form.number(name, required=True) for name in ("limit", "p_star"))
        taken = {name: form.number(name) or 0 for name in ("harvest_taken", "harvest_taken_cv")}
        downstream = Form(typed).number("downstream_harvest") or 0
        if leaves_out_downstream(pd.DataFrame([taken | {"downstream_harvest": downstream}])).any():
            form.problems["harvest_taken"] = (
                "This is less than the downstream harvest. Give the whole river's harvest so far, "
                "downstream included, or leave it blank."
            )
        if (goal := form.pair("goal_low", "goal_high")) and None not in goal:
            with form.about("goal_high"):
                check_goal(goal)
    return {"limits": [limit], "p_star": p_star, "goal": goal, **taken}


def candidates(typed: Typed) -> tuple[list[float], list[float]]:
    """The harvests to compare, and any further limits."""
    with Form(typed) as form:
        harvests, limits = map(form.number, CANDIDATES), form.numbers("other_limits")
        with form.about("other_limits"):
            check_number("The number of limits", len(limits), at_most=_MOST_LIMITS)
        return list(dict.fromkeys(each for each in harvests if each is not None)), limits


class Replay(NamedTuple):
    """A past year, with only what was known before it."""

    year: int
    known: Data
    prior: Prior
    settings: dict[str, Any]
    notes: list[str]


def replay_years(data: Data) -> list[int]:
    """Those that follow enough others to fit the index to, the latest first."""
    fitted = data.runs.index.intersection(data.cpue.columns)
    return [year for year in data.cpue.columns[::-1] if (fitted < year).sum() >= FEWEST_YEARS]


def replay(typed: Typed, data: Data) -> Replay:
    """Today's method, less any period and timing that could not have been known."""
    with Form(typed) as form:
        forecast, year = form.pair("replay_forecast", "replay_cv"), form.text("replay_year")
        with form.about("replay_year"):
            if not (years := replay_years(data)):
                raise InputError(f"No year follows {FEWEST_YEARS} others with a run. Add years.")
            check_choice("The year", year, list(map(str, years)))
    known = data.before(int(year))
    fitted = known.runs.index.intersection(known.cpue.columns)
    asked = Form(typed).numbers("periods")
    periods = [first for first in asked if (fitted >= first).sum() >= FEWEST_YEARS]
    chosen: Any = {"method": form.text("method"), "periods": periods}
    with form:
        with form.about("replay_year"):
            Predictor(known, IndexSettings(**chosen))
        with form.about("replay_forecast"):
            if forecast:
                expected = inseason.prior_from_forecast(forecast[0], cv=forecast[1])
            else:
                expected = inseason.prior_from_last_year(known)
    notes = [
        f"The period from {first} is left out, as it had under {FEWEST_YEARS} years by then."
        for first in asked
        if first not in periods
    ]
    notes.append(
        "Past harvests are not on record by date, so none is added to the index. If it counts only "
        "the fish that pass it, it reads low by the harvest downstream."
    )
    return Replay(int(year), known, expected, chosen, notes)


def replay_date(typed: Typed, data: Data) -> str:
    """A day of the season, as the tables write it."""
    with Form(typed) as form, form.about("replay_date"):
        if not 0 <= (number := data.season.day(form.text("replay_date"))) < data.season.length:
            raise InputError(f"The season is {data.season}. Choose a day in it.")
    return data.season.label(number)
