"""A report's content, and its rendering as one self-contained HTML page."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import jinja2
import pandas as pd

from salmonjax import __version__
from salmonjax._display import format_table
from salmonjax._helpers import Job
from salmonjax.plots._style import Figure

_FOLD_ABOVE_ROWS = 30
_MOST_BANNERS = 4


@dataclass(frozen=True)
class Sortable:
    """A table that the reader can sort and search."""

    table: pd.DataFrame


Item: TypeAlias = str | list[str] | pd.DataFrame | Sortable | Figure


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs (strings), bullet lists (lists of strings), tables and figures."""

    title: str
    items: Sequence[Item]
    drawing: dict[Figure, Job[bytes]] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        jobs = {each: Job(each._repr_png_) for each in self.items if isinstance(each, Figure)}
        object.__setattr__(self, "drawing", jobs)


@dataclass(frozen=True)
class Report:
    """A report: the answer in `lead`, reasons to doubt it in `warnings`, then the detail."""

    title: str
    lead: Sequence[str]
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    few_banners: bool = False


def with_few_banners(report: Report) -> Report:
    """Many warnings shown in a section, since a screen of banners would bury the answer."""
    return replace(report, few_banners=True)


def _with_banners_folded(report: Report) -> Report:
    if len(report.warnings) <= _MOST_BANNERS:
        return report
    first, *rest = report.sections
    doubts = Section("Reasons for doubt", [list(report.warnings)])
    banner = f"There are {len(report.warnings)} warnings. See 'Reasons for doubt' below."
    return replace(report, sections=[first, doubts, *rest], warnings=(banner,))


def render(report: Report, *, source: str | None = None, in_folder: bool = True) -> str:
    """The report as HTML, with `source` as a banner that says where example data come from.

    A report that is `in_folder` refers to the `run.json` beside it.
    """
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("salmonjax.report", "."), autoescape=True
    )
    report = _with_banners_folded(report) if report.few_banners else report
    # From the last, since the helpers have begun with the first.
    jobs = [each for section in report.sections for each in section.drawing.items()]
    drawn = {figure: job.result() for figure, job in reversed(jobs)}
    sections = [(each.title, [_block(x, drawn) for x in each.items]) for each in report.sections]
    return environment.get_template("page.html").render(
        report=report, sections=sections, source=source, in_folder=in_folder, version=__version__
    )


def _block(item: Item, drawn: dict[Figure, bytes]) -> dict[str, Any]:
    if isinstance(item, str):
        return {"text": item}
    if isinstance(item, list):
        return {"bullets": item}
    if isinstance(item, Sortable):
        return _block(item.table, drawn) | {"sortable": True, "folded": False}
    if isinstance(item, pd.DataFrame):
        return {
            "columns": list(item.columns),
            "numeric": [pd.api.types.is_numeric_dtype(kind) for kind in item.dtypes],
            "rows": format_table(item).to_numpy().tolist(),
            "folded": len(item) > _FOLD_ABOVE_ROWS,
        }
    return {"image": base64.b64encode(drawn[item]).decode("ascii")}
