"""The answer as files: the same tables and report as `salmonjax inseason` writes."""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from salmonjax import plots
from salmonjax._display import warning_lines
from salmonjax.app.fields import ONLY_WHEN, SAVED, SEASON_HEADER, Typed
from salmonjax.inseason import Data, Update
from salmonjax.report import inseason_answer
from salmonjax.report.folder import csv_bytes
from salmonjax.report.inseason import report, season_section
from salmonjax.report.page import Section, render

_UNUSED = ("days", "source")  # The days have a section, and a report gives the posterior.


class Answers(NamedTuple):
    """Today's update and decision, and the update of any table of days."""

    today: Update
    decision: inseason_answer.Decision
    season: Update | None
    about: str | None

    def tables(self) -> bytes:
        found = inseason_answer.tables(self.today, self.decision)
        if self.season is not None:
            days = inseason_answer.tables(self.season, None)
            found |= {f"season_{name}": table for name, table in days.items()}
        return self._zipped({f"{name}.csv": csv_bytes(table) for name, table in found.items()})

    def figures(self) -> bytes:
        today, decision = self.today, self.decision
        found = {
            "risk": plots.inseason_risk(today, p_star=decision.p_star, **decision.terms),
            "densities": plots.inseason_densities(today),
        }
        for name in ("cpue", "progress", "timing", "regression") if today.data else ():
            found[name] = getattr(plots, f"inseason_{name}")(today)
        if self.season is not None:
            found["season"] = plots.inseason_learning(self.season)
        return self._zipped({f"{name}.png": each._repr_png_() for name, each in found.items()})

    def report(self, typed: Typed) -> bytes:
        page = report(self.today, self.decision)
        *sections, notes = page.sections
        if self.season is not None:
            days = season_section(self.season)
            sections.append(replace(days, items=[*days.items, *self.season.warnings]))
        idle = [name for name, (choice, value) in ONLY_WHEN.items() if typed(choice) != value]
        rows = [
            (y.label, y.shown(typed(x))) for x, y in SAVED.items() if x not in (*idle, *_UNUSED)
        ]
        inputs = pd.DataFrame([row for row in rows if row[1]], columns=["Field", "As typed"])
        page = replace(page, sections=[*sections, notes, Section("The page's inputs", [inputs])])
        return render(page, source=self.about, in_folder=False).encode(errors="backslashreplace")

    def _zipped(self, files: Mapping[str, bytes]) -> bytes:
        """With the answer in words, since its warnings must travel with it."""
        words = inseason_answer.answer(self.today, self.decision)
        doubts = [*self.today.warnings, *(self.season.warnings if self.season else ())]
        lines = [self.about or "", *words, *warning_lines(dict.fromkeys(doubts))]
        text = "\n".join(lines).lstrip().encode(errors="backslashreplace")
        with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for name, each in {**files, "answer.txt": text}.items():
                archive.writestr(name, each)
        return content.getvalue()


def template(data: Data) -> bytes:
    """A row to fill in for each day of the season."""
    blanks = "," * SEASON_HEADER.count(",")
    return "\n".join([SEASON_HEADER, *(f"{date}{blanks}" for date in data.cpue.index), ""]).encode()
