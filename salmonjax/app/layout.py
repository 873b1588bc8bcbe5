"""The page before any answer is in it. Its controls are the browser's own, for the keyboard."""

from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from htmltools import HTML, Tag, TagList, tags
from shiny import ui

from salmonjax.app.fields import CANDIDATES, FIELDS, MOST_UPLOADED, ONLY_WHEN, READING, UPLOADS


def page(typed: Mapping[str, Any]) -> Tag:
    """The page, with these values in its fields."""
    controls = _Controls(typed)
    tabs = {
        "Today": _today,
        "The index": _index,
        "Compare": _compare,
        "The season": _season,
        "Replay": _replay,
        "Data": _data,
        "Save": _save,
    }
    panels = (ui.nav_panel(title, content(controls)) for title, content in tabs.items())
    return ui.page_fluid(
        ui.head_content(tags.link(rel="icon", href="data:,"), tags.style(_text("page.css"))),
        tags.a("Skip to the answer", href="#answers", class_="visually-hidden-focusable"),
        tags.header(tags.h1("In-season run size and harvest"), ui.output_ui("banner")),
        tags.p(
            "The app has stopped, so these figures no longer follow the inputs. Start it again.",
            id="stopped",
            class_="warning",
            role="alert",
            hidden=True,
        ),
        tags.div(
            tags.details(tags.summary("Inputs"), _inputs(controls), id="inputs", open=True),
            tags.main(ui.navset_tab(*panels, id="tab"), id="answers", tabindex="-1"),
            class_="page",
        ),
        tags.script(_text("page.js")),
        title="salmonjax: in-season run size and harvest",
        lang="en",
    )


class _Controls:
    def __init__(self, typed: Mapping[str, Any]) -> None:
        self._typed = {name: field.default for name, field in FIELDS.items()} | dict(typed)

    def boxes(self, *names: str) -> Tag:
        """Fields side by side."""
        return tags.div(*map(self.box, names), class_="boxes", data_when=_when(names[0]))

    def box(self, name: str, *beside: Tag) -> Tag:
        field, value = FIELDS[name], self._typed[name]
        if field.choices is not None:
            options = (
                tags.option(y, value=x, selected=x == value) for x, y in field.choices.items()
            )
            return _labelled(name, field.label, tags.select(*options, class_="form-select"))
        single = field.bounds is not None and name not in ("periods", "other_limits")
        control = tags.input(
            type="text",
            value=value,
            placeholder=field.hint or None,
            inputmode="decimal" if single else None,
            class_="form-control",
        )
        return _labelled(name, field.label, control, *beside)

    def slider(self, name: str, **scale: Any) -> Tag:
        """A box, and a slider that types in it."""
        label = f"{FIELDS[name].label}, slider"
        slider = tags.input(
            type="range", id=f"{name}_slider", data_box=name, aria_label=label, **scale
        )
        return self.box(name, slider).add_class("slides")

    def ticks(self, name: str) -> Tag:
        field = FIELDS[name]
        choices, chosen = dict(field.choices or {}), list(self._typed[name])
        group = ui.input_checkbox_group(name, field.label, choices, selected=chosen, inline=True)
        return tags.div(group, _problem(name), class_="field", data_when=_when(name))

    def lines(self, name: str) -> Tag:
        area = tags.textarea(self._typed[name], rows=12, spellcheck="false")
        return _labelled(name, FIELDS[name].label, area.add_class("form-control"))


def _inputs(controls: _Controls) -> TagList:
    return TagList(
        tags.fieldset(
            tags.legend("Before the season"),
            controls.box("prior"),
            controls.boxes("forecast", "forecast_cv"),
            tags.div(
                _upload("forecast_draws"),
                ui.output_ui("draws_read"),
                data_when=_when("forecast_draws"),
            ),
        ),
        tags.fieldset(
            tags.legend("So far this season"),
            controls.boxes("date", "ccpue"),
            controls.boxes("downstream_harvest", "harvest_cv"),
            controls.boxes("harvest_taken", "harvest_taken_cv"),
            _hint(
                "Downstream is below the index; the total includes it. With no date, CPUE or "
                "downstream harvest, the answer is the forecast's alone."
            ),
        ),
        tags.fieldset(
            tags.legend("From CPUE to fish"),
            controls.boxes("method", "periods"),
            controls.ticks("timing"),
            controls.boxes("timing_day", "timing_se"),
        ),
    )


def _today(controls: _Controls) -> TagList:
    return TagList(
        # Above the answer, so that a slider stays under the pointer when a warning appears.
        tags.div(
            controls.slider("limit"),
            controls.slider("p_star", min=1, max=99, data_suffix="%"),
            controls.boxes("goal_low", "goal_high"),
            class_="choices",
        ),
        tags.div(*map(ui.output_ui, ("answer", "run_answer")), aria_live="polite"),
        _columns(
            [_figure("risk_plot"), ui.output_ui("harvest_table")],
            [_figure("densities_plot"), ui.output_ui("run_table")],
        ),
        ui.output_ui("assumed"),
    )


def _index(_: _Controls) -> TagList:
    return TagList(
        ui.output_ui("progress_answer"),
        _columns(
            [_figure("cpue_plot")], [_figure("progress_plot"), ui.output_ui("progress_table")]
        ),
    )


def _compare(controls: _Controls) -> TagList:
    return TagList(
        tags.p("Try up to three harvests. With none typed, the table shows round numbers."),
        controls.boxes(*CANDIDATES),
        controls.boxes("other_limits", "source"),
        ui.output_ui("comparison"),
        _hint("A chance of 20% is one year in five, among years that look like this one."),
    )


def _season(controls: _Controls) -> TagList:
    use = ui.input_action_button("use_last_day", "Use the last day as today")
    typing = [
        controls.lines("days"),
        _hint("A row a day, typed or pasted from a spreadsheet. CPUE and harvests are cumulative."),
        tags.div(use, ui.download_button("template", "Download a template"), class_="buttons"),
        _upload("season"),
        ui.output_ui("season_read"),
    ]
    shown = [ui.output_ui("season_answer"), _figure("season_plot"), ui.output_ui("season_table")]
    return TagList(_columns(typing, shown))


def _replay(controls: _Controls) -> TagList:
    return TagList(
        tags.p("Practise on a past year, knowing only the years before it and its CPUE so far."),
        tags.div(
            controls.box("replay_year"),
            controls.slider("replay_date"),
            controls.boxes("replay_forecast", "replay_cv"),
            class_="choices",
        ),
        ui.input_checkbox("reveal", "Show how the run ended"),
        _columns(
            [tags.div(ui.output_ui("replay_answer"), aria_live="polite")], [_figure("replay_plot")]
        ),
    )


def _data(controls: _Controls) -> TagList:
    names = list(READING)
    giving = [
        tags.h2("Your river"),
        _hint(
            "CSV, text or Excel. CPUE needs a date column and a column for each year, or year, "
            "date and cpue. Runs need year, and run or run_past_index. The files stay on this "
            "computer."
        ),
        *map(_upload, ("cpue", "runs", "run_timing")),
        tags.h2("How to read them"),
        *map(controls.boxes, names[::2], names[1::2]),
        tags.div(ui.input_action_button("read_again", "Read again"), _problem("read_again")),
    ]
    return TagList(_columns(giving, [tags.h2("How they were read"), ui.output_ui("how_read")]))


def _save(_: _Controls) -> TagList:
    return TagList(
        tags.h2("Today's answer"),
        ui.output_ui("offered"),
        tags.h2("The inputs"),
        tags.p("One file holds all that you have typed, and the past years' data."),
        tags.div(ui.download_button("save_inputs", "Save the inputs"), class_="buttons"),
        _upload("saved"),
        tags.div(ui.output_ui("reopened"), aria_live="polite"),
    )


def download_buttons() -> Tag:
    """Those that are offered while there is an answer."""
    names = {"report": "The full report", "tables": "The tables", "figures": "The figures"}
    return tags.div(*(ui.download_button(x, y) for x, y in names.items()), class_="buttons")


def _labelled(name: str, label: str, control: Tag, *beside: Tag) -> Tag:
    control.attrs.update(id=name, autocomplete="off", aria_describedby=f"{name}_problem")
    return tags.div(tags.label(label, for_=name), control, *beside, _problem(name), class_="field")


def _when(name: str) -> str | None:
    return "=".join(ONLY_WHEN.get(name, ())) or None


def _problem(name: str) -> Tag:
    return tags.p(id=f"{name}_problem", class_="problem", aria_live="polite")


def _upload(name: str) -> Tag:
    control = tags.input(type="file", class_="form-control", data_most=MOST_UPLOADED)
    return _labelled(name, UPLOADS[name], control)


def _figure(name: str) -> Tag:
    return ui.output_ui(name, class_="plot shiny-report-size")


def _columns(*columns: list[Any]) -> Tag:
    return tags.div(*(tags.div(*each) for each in columns), class_="columns")


def _hint(text: str) -> Tag:
    return tags.p(text, class_="hint")


def _text(name: str) -> HTML:
    return HTML(files("salmonjax.app").joinpath(name).read_text(encoding="utf-8"))
