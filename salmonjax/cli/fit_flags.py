"""The groups of flags that describe a spawner-recruit fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from salmonjax._errors import check_choice, check_number
from salmonjax.cli import options
from salmonjax.cli.groups import changed
from salmonjax.spawner_recruit.advice.bases import SHARES_OVERFISHED


def _file(text: str) -> Any:
    return Option(metavar="FILE", help=text)


def _spelling(choice: str) -> str:
    return choice.lower().replace("-", "_")


Priors = Annotated[
    str,
    Option(
        metavar="default|staton2020|fleischman2013", help="The defaults follow the data's scale."
    ),
]
FirstBroods = Annotated[
    str | None,
    Option(
        metavar="fished|unfished|free|separate",
        help="The stocks' state before the data. Default: fished, or as --priors has it.",
    ),
]


@dataclass(frozen=True)
class StockData:
    """The tables of runs, and which part of them to read."""

    escapement: Annotated[Path | None, _file("Spawners by year and stock, with optional CVs.")] = (
        None
    )
    harvest: Annotated[
        Path | None, _file("The catch of all the stocks by year, with optional CVs.")
    ] = None
    ages: Annotated[
        Path | None, _file("Age composition by year, by stock or for the aggregate.")
    ] = None
    run_table: Annotated[
        Path | None, _file("One stock's escapement, harvest or run, and ages.")
    ] = None
    vulnerability: Annotated[Path | None, _file("Each stock's share of the exploitation rate.")] = (
        None
    )
    age_units: Annotated[
        str | None,
        Option(metavar="counts|fish|proportions|percent", help="Default: judged from the totals."),
    ] = None
    age_at_return: Annotated[
        int | None, Option(help="The one age at which all fish return, in place of age data.")
    ] = None
    stock: Annotated[
        str | None,
        Option(help="A name for a lone stock, or the one to take from a table of several."),
    ] = None
    first_year: Annotated[int | None, Option(help="Leave out earlier years.")] = None
    last_year: Annotated[int | None, Option(help="Leave out later years.")] = None
    example: options.Example = False
    single_stock_example: Annotated[
        bool, Option("--single-stock-example", help="Use the bundled example of one stock.")
    ] = False

    @property
    def files(self) -> dict[str, Path | None]:
        """The tables that an example replaces."""
        return {
            "escapement": self.escapement,
            "harvest": self.harvest,
            "ages": self.ages,
            "run_table": self.run_table,
        }

    @property
    def selection(self) -> dict[str, Any]:
        """The keywords that choose the rows, of these tables or of a brood table."""
        return {"stock": self.stock, "first_year": self.first_year, "last_year": self.last_year}


@dataclass(frozen=True)
class Indices:
    """The series that see only a share of the fish."""

    index: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="An index of escapement, with its own catchability; or the method of some rows "
            "of a long table. Repeats.",
        ),
    ] = None
    in_river_index: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="The same, counted between two fisheries. Repeats."),
    ] = None
    indices: Annotated[
        Path | None, _file("A long table of indices: stock, series, year, value and cv.")
    ] = None
    method_change: Annotated[
        list[str] | None,
        Option(metavar="SERIES=YEAR", help="The first year of a new catchability. Repeats."),
    ] = None


@dataclass(frozen=True)
class Observation:
    """What is estimated of the errors of observation and of the fishery."""

    estimate_error: Annotated[
        list[str] | None,
        Option(
            metavar="SERIES",
            help="Estimate the error of escapement, harvest or an index in place of its CVs; or "
            "the effective size of ages. Repeats.",
        ),
    ] = None
    extra_error: Annotated[
        list[str] | None,
        Option(metavar="SERIES", help="Estimate its error on top of its CVs. Repeats."),
    ] = None
    rates: Annotated[
        str | None,
        Option(
            metavar="independent|pooled",
            help="Whether the years' exploitation rates share a distribution. Default: pooled "
            "if there is an index, or as --priors has it.",
        ),
    ] = None


@dataclass(frozen=True)
class Recruitment:
    """The curve, what moves its productivity, and the priors."""

    curve: Annotated[
        str,
        Option(
            metavar="NAME",
            callback=_spelling,
            help="ricker, beverton_holt, hockey_stick or, in a regression, larkin.",
        ),
    ] = "ricker"
    productivity: Annotated[
        str,
        Option(metavar="constant|random_walk", callback=_spelling, help="Among brood years."),
    ] = "constant"
    recent_years: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Under a walk, reference points are for the last N complete broods. Default: a "
            "generation.",
        ),
    ] = None
    recent: Annotated[
        str, Option(metavar="pooled|mean", help="Pool those broods' draws, or take their mean.")
    ] = "pooled"
    covariate: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN[:LAG]",
            help="A column that moves productivity, LAG years after spawning. Repeats.",
        ),
    ] = None
    covariates: Annotated[
        Path | None, _file("The table of those columns. Default: the data's own.")
    ] = None
    covariate_at: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE",
            help="A covariate's value for the reference points. Repeats. Default: its mean.",
        ),
    ] = None
    priors: Priors = "default"
    prior: Annotated[
        list[str] | None,
        Option(
            metavar="[STOCK:]NAME=PRIOR",
            help='Change one prior, as in "s_max=uniform(1,50000)". A series or years, as '
            "1996-2005, may take the stock's place. Repeats.",
        ),
    ] = None

    def settings(self) -> dict[str, Any]:
        """The flags that were changed, as the settings of a batch."""
        given = changed(self)
        if values := options.covariate_values(given.pop("covariate_at", None)):
            given["covariates_at"] = values
        return given

    def arguments(self) -> dict[str, Any]:
        """As the keywords of `fit` and `regress`, but for the covariates, which must be read."""
        return {k: v for k, v in self.settings().items() if k not in ("covariate", "covariates")}


@dataclass(frozen=True)
class Advice:
    """The reference points and the escapement goal to report."""

    basis: Annotated[
        str,
        Option(
            metavar="median|mean|stochastic",
            help="The median year; or the average at a fixed escapement (mean) or rate "
            "(stochastic).",
        ),
    ] = "median"
    overfished: Annotated[
        list[float] | None,
        Option(
            metavar="P", help="A share of stocks for U*_p and S*_p. Repeats. Default: .1 .3 .5."
        ),
    ] = None
    goal_stock: Annotated[
        str | None, Option(help="The stock, among several, to find an escapement goal for.")
    ] = None
    goal_criterion: Annotated[
        str, Option(metavar="yield|recruitment", help="What the goal aims at.")
    ] = "yield"
    goal_share: Annotated[
        float, Option(help="The share of the maximum that the goal must give.")
    ] = 0.9
    goal_probability: Annotated[float, Option(help="The least probability of giving it.")] = 0.8

    @property
    def shares(self) -> Sequence[float]:
        """The shares of stocks overfished."""
        return self.overfished or SHARES_OVERFISHED

    def goal(self, stocks: Sequence[str]) -> dict[str, Any] | None:
        """The options of `escapement_goal`; None for several stocks if no goal was asked for."""
        if len(stocks) > 1 and not any(name.startswith("goal_") for name in changed(self)):
            return None
        return {
            "stock": self.goal_stock,
            "criterion": self.goal_criterion,
            "share": self.goal_share,
            "probability": self.goal_probability,
        }

    def check(self, stocks: Sequence[str]) -> None:
        """Refuse a wrong flag before the wait for the fit."""
        from salmonjax.spawner_recruit.advice.bases import BASES
        from salmonjax.spawner_recruit.advice.goals import check_goal

        check_choice("--basis", self.basis, BASES)
        for share in self.shares:
            check_number("--overfished", share, at_least=0, at_most=1)
        if goal := self.goal(stocks):
            check_goal(stocks, **goal)
