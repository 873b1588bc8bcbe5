"""One browser tab's files and answers. Each is worked out again only if its own inputs change."""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from shiny import Inputs, reactive

from salmonjax import inseason
from salmonjax._errors import InputError
from salmonjax.app import questions, river, saving
from salmonjax.app.downloads import Answers
from salmonjax.app.fields import READING, Problems
from salmonjax.app.river import Days, Draws
from salmonjax.inseason import Data, Update
from salmonjax.report.inseason_answer import Decision
from salmonjax.tables.reader import InMemory

_KEPT = "The page goes on with what it had."
_OF_PAST_YEARS = (*river.PAST, *READING, "read_again")
_REPLAY_DAYS = 32


class State:
    """The files are reactive values, and the rest are calculations that may raise `Problems`.

    Attributes:
        refused: Why an upload is not in use, by field.
        season_read: The last table of days that was uploaded.
    """

    def __init__(self, given: Inputs, start: saving.Inputs, computing: dict[str, Any]) -> None:
        self._given, self._computing = given, computing
        self.river, self.draws = reactive.Value(start.river), reactive.Value(start.draws)
        self.refused = reactive.Value[dict[str, str]]({})
        self.season_read = reactive.Value[Days | None](start.days)
        self._timing_in_use: Any = None
        self._adopt(start.river)

        def reading(read: Callable[..., Any]) -> Callable[[], Any]:
            return reactive.calc(lambda: read(self.typed, self.data))

        self.prior = reactive.calc(lambda: questions.prior(self.typed, self.data, self.draws()))
        self.terms = reactive.calc(lambda: questions.terms(self.typed))
        self.candidates = reactive.calc(lambda: questions.candidates(self.typed))
        self.settings, self.day = reading(questions.settings), reading(questions.day)
        self.days = reading(river.typed_days)
        self.replay, self.replay_date = reading(questions.replay), reading(questions.replay_date)
        self.today, self.decision = reactive.calc(self._today), reactive.calc(self._decision)
        self.season, self._first_days = reactive.calc(self._season), reactive.calc(self._replayed)

    @property
    def data(self) -> Data:
        return self.river().data

    def typed(self, name: str) -> Any:
        return self._given[name]()

    def problems(self) -> dict[str, str]:
        """Every field's message."""
        stages: Any = [self.prior, self.settings, self.day, self.terms, self.candidates, self.days]
        if self.typed("tab") == "Replay":
            stages += [self.replay, self.replay_date]
        try:
            _together(*stages)
        except Problems as problems:
            return problems.by_field | self.refused()
        return self.refused()

    def answers(self) -> Answers:
        """All that the downloads hold."""
        today, terms, (harvests, limits), season = _together(
            self.today, self.terms, self.candidates, self.season
        )
        terms = terms | {"limits": terms["limits"] + limits}
        return Answers(
            today, Decision(today, harvest=harvests, **terms), season, self.river().about
        )

    def replayed_day(self) -> Update:
        """The replay's one day, whose warnings know nothing of the days after it."""
        past, date = _together(self.replay, self.replay_date)
        seen = {"date": date, "ccpue": self.data.ccpue().at[date, past.year]}
        return inseason.update(past.known, past.prior, **seen, **past.settings, **self._computing)

    def replayed(self) -> Update:
        """The replay's days so far. They are updated some weeks at a time."""
        date = self.replay_date()
        count = _REPLAY_DAYS * (1 + self.data.season.day(date) // _REPLAY_DAYS)
        return self._first_days()(count).until(date)

    @contextlib.contextmanager
    def trying(self, field: str) -> Iterator[None]:
        """What goes wrong in this block is shown by the field, and changes nothing."""
        group = _OF_PAST_YEARS if field in _OF_PAST_YEARS else (field,)
        messages = {name: text for name, text in self.refused().items() if name not in group}
        try:
            yield
        except InputError as error:
            messages[field] = f"{error} {_KEPT}"
        except Problems as problems:
            messages |= {name: f"{text} {_KEPT}" for name, text in problems.by_field.items()}
        except Exception as error:  # Shiny would end the visit, with all that has been typed.
            logging.getLogger(__name__).exception("An upload could not be read.")
            messages[field] = f"This could not be read ({type(error).__name__}). {_KEPT}"
        self.refused.set(messages)

    def uploaded(self, field: str) -> InMemory:
        """The file that has just arrived."""
        file = self.typed(field)[0]
        path = Path(file["datapath"])
        river.check_size(file["name"], path.stat().st_size)
        return InMemory(file["name"], path.read_bytes())

    def take_past(self, field: str) -> dict[str, Any]:
        """Read the past seasons again, with any new file. One that fails is tried next time.

        Returns the fields to clear, since the example's values must not pass for a real river's.
        """
        before = self.river()
        if field in river.PAST:
            file, held = self.uploaded(field), self._sources.get("run_timing")
            # Run timing is optional, so a refused file or another river's must not linger.
            if "run_timing" in self.refused() or (field == "cpue" and held is self._timing_in_use):
                self._sources.pop("run_timing", None)
            self._sources[field] = file
        self.river.set(river.read_past(self._sources, self.typed, field))
        self._timing_in_use = self._sources.get("run_timing")
        left_example = before.about and not self.river().about
        return river.without_example(self.typed, before.data) if left_example else {}

    def take_draws(self) -> None:
        file = self.uploaded("forecast_draws")
        self.draws.set(Draws.read(file.name, file, **river.file_options(self.typed)))

    def take_season(self) -> dict[str, Any]:
        """Returns the fields to fill in."""
        days = Days.read(self.uploaded("season"), self.data, **river.file_options(self.typed))
        self.season_read.set(days)
        return {"days": days.text}

    def take_saved(self) -> dict[str, Any]:
        """Returns the fields to fill in."""
        inputs = saving.decode(self.uploaded("saved"))
        self._adopt(inputs.river)
        self.river.set(inputs.river)
        self.draws.set(inputs.draws)
        self.season_read.set(None)
        return dict(inputs.typed)

    def _adopt(self, found: river.River) -> None:
        # An upload may replace one table of a real river, but never joins the example's.
        self._sources: dict[str, Any] = {} if found.about else dict(found.tables)
        self._timing_in_use = self._sources.get("run_timing")

    def _today(self) -> Update:
        prior, day = _together(self.prior, self.day)
        if day is None:
            return inseason.before_season(prior)
        return inseason.update(self.data, prior, **day, **self.settings(), **self._computing)

    def _decision(self) -> Decision:
        today, terms = _together(self.today, self.terms)
        return Decision(today, **terms)

    def _season(self) -> Update | None:
        if (days := self.days()) is None:
            return None
        prior, settings = _together(self.prior, self.settings)
        return inseason.update_season(self.data, prior, days.table, **settings, **self._computing)

    def _replayed(self) -> Callable[[int], Update]:
        year, known, prior, settings, _ = self.replay()
        days, options = self.data.replay(year), settings | self._computing
        return functools.cache(lambda n: inseason.update_season(known, prior, days[:n], **options))


def _together(*stages: Callable[[], Any]) -> list[Any]:
    """Their results, or else the problems of them all."""
    found, by_field = [], dict[str, str]()
    for stage in stages:
        try:
            found.append(stage())
        except Problems as problems:
            by_field |= problems.by_field
    if by_field:
        raise Problems(by_field)
    return found
