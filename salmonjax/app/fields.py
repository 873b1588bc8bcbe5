"""What can be typed on the page, and how it is read. Every value is kept as it was typed."""

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Self

from salmonjax._errors import InputError, check_number
from salmonjax.inseason.checks import CPUE, FISH, FORECAST_CV, HARVEST_CV, RISK, RUN
from salmonjax.tables.cells import readings, to_cell
from salmonjax.tables.limits import EARLIEST_YEAR, LATEST_YEAR

Typed = Callable[[str], Any]

_YEAR = {"whole": True, "at_least": EARLIEST_YEAR, "at_most": LATEST_YEAR}
_BETWEEN_NUMBERS = re.compile(r";|,(?!\d{3}(?!\d))")  # But not between thousands.
_SPACED_THOUSANDS = re.compile(r"(?<!\S)\d{1,3}\s\d{3}(?![\d,])")
_POINTED_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


class Field(NamedTuple):
    """A box for text or a number within `bounds`, or a choice. A `share` may be typed as 20%."""

    label: str
    hint: str = ""
    bounds: Mapping[str, Any] | None = None
    share: bool = False
    choices: Mapping[str, str] | None = None
    default: Any = ""

    def shown(self, value: Any) -> str:
        """A value as it is seen on the page."""
        values = [value] if isinstance(value, str) else value or ()
        return ", ".join((self.choices or {}).get(each, each) for each in values)


SOURCES = {"prior": "Forecast", "index": "Index", "posterior": "Both"}
CANDIDATES = ("harvest_1", "harvest_2", "harvest_3")
SEASON_HEADER = "date,ccpue,downstream_harvest,harvest_cv,harvest_taken,harvest_taken_cv"
_PRIORS = {
    "forecast": "A number and CV",
    "last_run": "Last year's run",
    "draws": "A saved forecast",
}
_METHODS = {"expansion": "Expansion", "regression": "Regression"}
_TIMINGS = {"early": "Early", "average": "Average", "late": "Late"}

# These are saved with the inputs, under these names.
SAVED = {
    "prior": Field("Forecast from", choices=_PRIORS, default="forecast"),
    "forecast": Field("Forecast run", bounds=RUN),
    "forecast_cv": Field("Forecast CV", bounds=FORECAST_CV, share=True),
    "date": Field("Date", "month/day"),
    "ccpue": Field("Cumulative CPUE", bounds=CPUE),
    "downstream_harvest": Field("Downstream harvest", "0", FISH),
    "harvest_cv": Field("Downstream CV", "0", HARVEST_CV, share=True),
    "harvest_taken": Field("Total harvest", "not known", FISH),
    "harvest_taken_cv": Field("Total harvest CV", "0", HARVEST_CV, share=True),
    "method": Field("Method", choices=_METHODS, default="expansion"),
    "periods": Field("Catchability periods", "first years", _YEAR),
    "timing": Field("Run timing like past years", choices=_TIMINGS, default=tuple(_TIMINGS)),
    "timing_day": Field("Timing forecast", "day of year", {}),
    "timing_se": Field("Its standard error", "days", {"at_least": 0}),
    "limit": Field("Escapement limit", bounds=FISH),
    "p_star": Field("Accepted risk, P*", bounds=RISK, share=True, default="20%"),
    "goal_low": Field("Goal, lower end", "optional", FISH),
    "goal_high": Field("Goal, upper end", "optional", FISH),
    **{name: Field(f"Harvest {name[-1]}", bounds=FISH) for name in CANDIDATES},
    "other_limits": Field("Other limits", "optional", FISH),
    "source": Field("Run size from", choices=SOURCES, default="posterior"),
    "days": Field("This season's days", default=f"{SEASON_HEADER}\n"),
}
# These have a use only after a certain choice.
ONLY_WHEN = {
    **dict.fromkeys(("forecast", "forecast_cv"), ("prior", "forecast")),
    "forecast_draws": ("prior", "draws"),
    "timing": ("method", "expansion"),
    **dict.fromkeys(("timing_day", "timing_se"), ("method", "regression")),
}
# These are not saved: a replay is practice, and the saved tables have been read already.
_REPLAY = {
    "replay_year": Field("Year", choices={}),
    "replay_date": Field("Replay up to", "month/day"),
    "replay_forecast": Field("That year's forecast", "last year's", RUN),
    "replay_cv": Field("Its CV", bounds=FORECAST_CV, share=True),
}
READING = {
    "first_day": Field("First day", "month/day"),
    "last_day": Field("Last day", "month/day"),
    "first_year": Field("First year", bounds=_YEAR),
    "last_year": Field("Last year", bounds=_YEAR),
    "sheet": Field("Sheet"),
    "columns": Field("Column names", "run=Total; year=Season"),
    "where": Field("Only rows where", "species=Chinook"),
    "missing": Field("Codes for no value", "-999"),
    "encoding": Field("Encoding", "cp1251"),
    "decimal": Field("Decimal mark", ". or ,"),
}
FIELDS = SAVED | _REPLAY | READING
UPLOADS = {
    "cpue": "Past years' daily CPUE",
    "runs": "Past runs",
    "run_timing": "Past run timing (optional)",
    "forecast_draws": "The forecast's draws",
    "season": "Or upload the days",
    "saved": "Reopen saved inputs",
}
LABELS = {name: field.label for name, field in FIELDS.items()} | UPLOADS
MOST_UPLOADED = 20 * 2**20


class Problems(Exception):
    """What stands in the way of an answer, as a message for each field."""

    def __init__(self, by_field: Mapping[str, str]) -> None:
        self.by_field = dict(by_field)


class Form:
    """Reads fields in a `with` block, which ends by raising all their `Problems` together."""

    def __init__(self, typed: Typed) -> None:
        self._typed, self.problems = typed, dict[str, str]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, *_: Any) -> None:
        if kind is None and self.problems:
            raise Problems(self.problems)

    @contextlib.contextmanager
    def about(self, name: str) -> Iterator[None]:
        """Put an `InputError` in this block down to a field."""
        try:
            yield
        except InputError as error:
            self.problems.setdefault(name, str(error))

    def text(self, name: str) -> str:
        return str(self._typed(name) or "").strip()

    def number(self, name: str, *, required: bool = False) -> Any:
        """None if it is blank, or wrong."""
        with self.about(name):
            if text := self.text(name):
                return _number(text, FIELDS[name])
            if required:
                raise InputError("Fill this in.")
        return None

    def numbers(self, name: str) -> list[Any]:
        with self.about(name):
            spaced = _BETWEEN_NUMBERS.sub("  ", self.text(name))
            if unclear := _SPACED_THOUSANDS.search(spaced):
                raise InputError(
                    f"Is {unclear[0]} one number or two? Take out the space, or put ; there."
                )
            return [_number(x, FIELDS[name]) for x in spaced.split()]
        return []

    def pair(self, first: str, second: str) -> Any:
        """Two numbers, or None if both are blank."""
        if not (self.text(first) or self.text(second)):
            return None
        return self.number(first, required=True), self.number(second, required=True)


def as_typed(value: float | None) -> str:
    """A number as it would be typed."""
    return "" if value is None else f"{value:.12g}"


def _number(text: str, field: Field) -> float:
    point, comma = readings(to_cell(text))
    counts = field.bounds in (FISH, RUN, _YEAR)  # In these a comma is never a decimal mark.
    value: Any = comma if point is None and not counts else point
    if value is None or ("%" in text and not field.share):
        raise InputError(f"{text[:40]!r} is not a number. Type digits, as in 1,250 or 0.5.")
    if counts and _POINTED_THOUSANDS.fullmatch(text):
        raise InputError(f"Is that {text.replace('.', ',')}? Type it with a comma, or with none.")
    value = value / 100 if "%" in text else int(value) if value.is_integer() else value
    bounds = field.bounds or {}
    if field.share and "%" not in text and value > bounds["at_most"]:
        raise InputError(f"That is too large. For a percentage, type {text[:40]}%.")
    check_number("This", value, **bounds)
    return value
