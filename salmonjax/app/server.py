"""Which result goes where on the page, and what each button does."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

from htmltools import TagList, tags
from shiny import Inputs, Session, reactive, render

from salmonjax import plots
from salmonjax._display import format_value
from salmonjax._errors import InputError
from salmonjax.app import downloads, layout, questions, river, saving, views
from salmonjax.app.fields import SAVED, UPLOADS, Problems
from salmonjax.app.state import State
from salmonjax.inseason.result.explain import round_harvests, round_step
from salmonjax.report import inseason_answer as words

_HEIGHT = 2.9  # Inches, so that the answer and its two figures fit a laptop's screen.
_SLIDER_STEPS = 400


def serve(given: Inputs, session: Session, start: saving.Inputs, computing: dict[str, Any]) -> None:
    """Answer one browser tab."""
    state = State(given, start, computing)
    for part in (_messages, _uploads, _today, _index, _compare, _season, _replay, _downloads):
        part(state, session)


def _shown(view: Callable[[], Any], *, explains: bool = False) -> None:
    """Fill the output of the function's name. With no answer it is empty, or `explains` why."""

    @render.ui
    @functools.wraps(view)
    def output() -> Any:
        try:
            return view()
        except Problems as problems:
            return views.blocked(problems) if explains else None
        except InputError as error:
            return views.blocked(Problems({"": str(error)}))


_explained = functools.partial(_shown, explains=True)


def _drawn(session: Session, text: str, height: float | None = None) -> Callable[..., None]:
    """`_shown` for a figure, which `text` describes."""

    def declare(draw: Callable[[], Any]) -> None:
        @_shown
        @functools.wraps(draw)
        def image() -> Any:
            width, sharpness = (
                session.clientdata.output_width(draw.__name__),
                session.clientdata.pixelratio(),
            )
            figure = draw()
            return figure and views.picture(figure, text, width or 600, sharpness, height)

    return declare


def _messages(state: State, session: Session) -> None:
    @reactive.effect
    async def problems() -> None:
        messages = {name: views.plain(text) for name, text in state.problems().items()}
        await session.send_custom_message("problems", dict(messages))

    @reactive.effect
    async def limit_scale() -> None:
        with contextlib.suppress(Problems):
            step = round_step(state.prior().mean * 2 / _SLIDER_STEPS)
            top = step * round(state.prior().mean * 2 / step)
            await session.send_custom_message("limit_scale", {"max": top, "step": step})

    @reactive.effect
    async def replay_scale() -> None:
        years, dates = questions.replay_years(state.data), list(state.data.cpue.index)
        await session.send_custom_message(
            "replay_scale", {"years": [*map(str, years)], "dates": dates}
        )

    @_shown
    def banner() -> Any:
        return views.banner(state.river())


def _uploads(state: State, session: Session) -> None:
    def on(field: str, act: Callable[[], dict[str, Any] | None]) -> None:
        @reactive.effect
        @reactive.event(session.input[field])
        async def react() -> None:
            with state.trying(field):
                if filled := act():
                    await session.send_custom_message("fill", filled)

    for field in (*river.PAST, "read_again"):
        on(field, functools.partial(state.take_past, field))
    on("forecast_draws", state.take_draws)
    on("season", state.take_season)
    on("saved", state.take_saved)

    @reactive.effect
    @reactive.event(session.input["oversized"])
    def oversized() -> None:
        if (file := state.typed("oversized"))["field"] in UPLOADS:
            with state.trying(file["field"]):
                river.check_size(file["name"], file["size"])

    @_shown
    def how_read() -> Any:
        return views.how_read(state.river())

    @_shown
    def draws_read() -> Any:
        return (draws := state.draws()) and views.remarks(draws.notes or [draws.name])

    @_shown
    def reopened() -> Any:
        files = () if "saved" in state.refused() else state.typed("saved")
        return tags.p(f"Reopened {files[0]['name']}.") if files else None


def _today(state: State, session: Session) -> None:
    @_explained
    def answer() -> Any:
        decision = state.decision()
        return views.answer(state.today(), decision)

    @_shown
    def run_answer() -> Any:
        return TagList(
            views.doubts(state.today().warnings), tags.p(words.run_answer(state.today()))
        )

    @_drawn(
        session, "The risk to escapement against harvest. The table below has its figures.", _HEIGHT
    )
    def risk_plot() -> Any:
        decision = state.decision()
        return plots.inseason_risk(state.today(), p_star=decision.p_star, **decision.terms)

    @_drawn(
        session, "The run's probability by each source. The table below has its figures.", _HEIGHT
    )
    def densities_plot() -> Any:
        return plots.inseason_densities(state.today())

    @_shown
    def harvest_table() -> Any:
        return views.harvest_table(state.today(), state.decision())

    @_shown
    def run_table() -> Any:
        return views.run_table(state.today())

    @_shown
    def assumed() -> Any:
        return TagList(tags.h2("What was assumed"), views.remarks(state.today().notes))


def _index(state: State, session: Session) -> None:
    def today() -> Any:
        if state.today().data is None:
            raise Problems({"date": "Give a date and its CPUE to compare with past years."})
        return state.today()

    @_explained
    def progress_answer() -> Any:
        said = [tags.p(each, class_="answer") for each in words.progress_words(today())]
        nothing = tags.p("Past years' timing says nothing of the run on this date.")
        return TagList(said or nothing, views.doubts(today().warnings))

    @_drawn(session, "This year's cumulative CPUE, ranked among past years' on the same date.")
    def cpue_plot() -> Any:
        return plots.inseason_cpue(today())

    @_drawn(session, "The share of the run complete and the CPUE to come, as in the table.", 3.4)
    def progress_plot() -> Any:
        return plots.inseason_progress(today())

    @_shown
    def progress_table() -> Any:
        return views.progress_table(today())


def _compare(state: State, _: Session) -> None:
    @_explained
    def comparison() -> Any:
        decision, today, (harvests, limits) = state.decision(), state.today(), state.candidates()
        asked: Any = decision.at_every_limit | {
            "limit": list(dict.fromkeys([*decision.limits, *limits]))
        }
        usual = round_harvests(today, decision.limits[0])
        harvests = harvests or [usual[len(usual) * quarter // 4] for quarter in (1, 2, 3)]
        found = today.compare_harvests(harvests, source=state.typed("source"), **asked)
        shown = views.comparison(found, decision.goal, today.days["downstream_harvest"].iloc[0])
        return TagList(views.doubts(today.warnings), shown)


def _season(state: State, session: Session) -> None:
    @reactive.effect
    @reactive.event(session.input["use_last_day"])
    async def use_last_day() -> None:
        with contextlib.suppress(Problems):  # They are shown already.
            if days := state.days():
                await session.send_custom_message("fill", days.last_day)

    @_shown
    def season_read() -> Any:
        read = [each for each in (state.season_read(), state.days()) if each]
        return views.remarks(
            [x for y in read for x in y.notes], [x for y in read for x in y.warnings]
        )

    @_explained
    def season_answer() -> Any:
        if (season := state.season()) is None:
            return tags.p("Type or upload this season's days to see how the estimate has moved.")
        return TagList(tags.p(words.run_answer(season.on())), views.doubts(season.warnings))

    @_drawn(session, "The run's estimate by date. The table below has its figures.", 3.3)
    def season_plot() -> Any:
        return (season := state.season()) and plots.inseason_learning(season)

    @_shown
    def season_table() -> Any:
        return (season := state.season()) and views.days_table(season)


def _replay(state: State, session: Session) -> None:
    def true_run() -> float | None:
        runs = state.data.runs["run"].dropna()
        return runs.get(state.replay().year) if state.typed("reveal") else None

    @_explained
    def replay_answer() -> Any:
        day, past = state.replayed_day(), state.replay()
        ccpue = format_value(day.days["ccpue"].iloc[0])
        said = [tags.p(f"In {past.year} the CPUE stood at {ccpue}. {words.run_answer(day)}")]
        with contextlib.suppress(Problems):  # Without a limit there is still the run to estimate.
            terms = state.terms() | {"harvest_taken": 0, "harvest_taken_cv": 0}
            said.insert(0, views.answer(day, words.Decision(day, **terms)))  # type: ignore[arg-type]
        if state.typed("reveal"):
            ending = f"was {format_value(run)}" if (run := true_run()) else "is not on record"
            said.append(tags.p(tags.b(f"The total run {ending}.")))
        # The file's own warnings are about today's record, and may name later years.
        doubts = [each for each in day.warnings if each not in state.data.warnings]
        return TagList(*said, views.remarks([*day.notes, *past.notes], doubts))

    @_drawn(session, "The run's estimate by date, up to the day of the replay.", 3.6)
    def replay_plot() -> Any:
        return plots.inseason_learning(state.replayed(), run=true_run())


def _downloads(state: State, _: Session) -> None:
    def offer(name: str, filename: str, content: Callable[[], bytes]) -> None:
        def download() -> Any:
            yield content()

        download.__name__ = name
        render.download_button(filename=filename)(download)

    def inputs() -> bytes:
        typed = {name: state.typed(name) for name in SAVED}
        return saving.encode(saving.Inputs(typed, state.river(), state.draws()))

    offer("report", "report.html", lambda: state.answers().report(state.typed))
    offer("tables", "tables.zip", lambda: state.answers().tables())
    offer("figures", "figures.zip", lambda: state.answers().figures())
    offer("template", "season.csv", lambda: downloads.template(state.data))
    offer("save_inputs", "inseason-inputs.json", inputs)

    @_explained
    def offered() -> Any:
        state.answers()
        return layout.download_buttons()
