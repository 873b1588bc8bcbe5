"""`salmonjax study spawner-recruit`: bias, error and coverage of the six estimators."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from salmonjax import InputError
from salmonjax._errors import check_choice
from salmonjax.cli import fit_flags, options
from salmonjax.cli.groups import with_groups
from salmonjax.cli.session import Session

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.operating import OperatingModel

_LISTS = ("ages", "mean_maturity")
# What a posterior or a copied schedule decides, so that setting it would do nothing.
_FITTED = ("u_msy", "s_msy", "phi", "sigma", "correlation", "mean_maturity")
_BY_NAME = ("covariate_effect", "covariates_at", "catchability", "index_cv", "observation_sd")
_COPIED = ("years", "first_year", "escapement_cv", "harvest_cv", "fish_aged", "share_aged")


@with_groups
def command(
    context: typer.Context,
    *,
    replicates: Annotated[int, Option(help="Data sets to simulate.")] = 20,
    estimator: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="independent, mixed, shared_constant, shared_varying, full_constant or "
            "full_varying. Repeats. Default: all.",
        ),
    ] = None,
    stocks: Annotated[int | None, Option(help="The number of stocks. Default: 12.")] = None,
    years: Annotated[int | None, Option(help="Years of data. Default: 42.")] = None,
    policy: Annotated[
        str | None, Option(metavar="fixed_rate|fixed_escapement", help="Default: fixed_rate.")
    ] = None,
    parameter: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="NAME=VALUE",
            help="Change the operating model, as in phi=0.6, u_msy=0.3,0.5,0.7, "
            "curve=beverton_holt or covariate_effect.sst=0.3. Repeats.",
        ),
    ] = None,
    from_fit: Annotated[
        Path | None,
        Option(metavar="POSTERIOR.nc", help="Draw the truth from this fit; copy its schedule."),
    ] = None,
    curve: Annotated[
        str | None, Option(metavar="NAME", help="The estimators' curve. Default: the true one.")
    ] = None,
    productivity: Annotated[
        str | None,
        Option(metavar="constant|random_walk", help="The estimators'. Default: the true one."),
    ] = None,
    covariate: Annotated[
        list[str] | None,
        Option(metavar="NAME|none", help="One that the estimators use. Repeats. Default: all."),
    ] = None,
    priors: fit_flags.Priors = "default",
    first_broods: fit_flags.FirstBroods = None,
    sampler: options.Sampler,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    example: Annotated[
        bool, Option("--example", help="Copy the sampling schedule of the bundled single stock.")
    ] = False,
    out: options.Out = None,
) -> None:
    """Fit the estimators to simulated data, and score them. Run it again to resume."""
    session = Session("study spawner-recruit", context)
    flags = {"stocks": stocks, "years": years, "policy": policy and policy.replace("-", "_")}
    changes = {name: value for name, value in flags.items() if value is not None}
    changes |= _settings(parameter or [])
    files = session.example("single_stock", **{"from-fit": from_fit}) if example else None

    from salmonjax.report import contents
    from salmonjax.studies import simulation_study

    session.resumable()
    study = simulation_study(
        _model(changes, from_fit, files),
        replicates=replicates,
        estimators=[name.replace("-", "_") for name in estimator] if estimator else None,
        priors=priors,
        first_broods=first_broods,
        curve=curve and curve.replace("-", "_"),
        productivity=productivity and productivity.replace("-", "_"),
        covariates=[] if covariate == ["none"] else covariate or None,
        out=out,
        workers=workers,
        executor=scheduler,
        **sampler.arguments(),
    )
    session.finish(study, contents.simulation_study(study))


def _model(changes: dict[str, Any], posterior: Path | None, files: Any) -> "OperatingModel":
    from salmonjax.spawner_recruit.loading import load
    from salmonjax.spawner_recruit.operating import OperatingModel
    from salmonjax.spawner_recruit.reading import read

    known = [each.name for each in dataclasses.fields(OperatingModel) if each.name != "posterior"]
    decided = list(_FITTED) if posterior else []
    if (posterior or files) and "schedule" not in changes:
        decided += _COPIED
    for name in changes:
        check_choice("A name in --set", name, known)
        if name in decided:
            source = "--from-fit" if posterior else "--example"
            raise InputError(f"{name} was given, but {source} decides it. Drop one.")
    if posterior is not None:
        return OperatingModel.from_fit(load(posterior), **changes)  # type: ignore[arg-type]
    copied: dict[str, Any] = {"stocks": 1, "schedule": read(**files)} if files else {}
    return OperatingModel(**(copied | changes))


def _settings(pairs: list[str]) -> dict[str, Any]:
    """A setting that holds values by name is written as covariate_effect.sst=0.3."""
    found: dict[str, Any] = {}
    for name, value in map(_setting, pairs):
        setting, _, key = name.partition(".")
        if setting not in _BY_NAME:
            found[name] = value
        elif key:
            found.setdefault(setting, {})[key] = value
        else:
            raise InputError(
                f"--set {name} needs a covariate's or a series' name: {name}.NAME=0.3."
            )
    return found


def _setting(pair: str) -> tuple[str, Any]:
    name, _, text = (part.strip() for part in pair.partition("="))
    if not name or not text:
        raise InputError(f"--set is {pair!r}. Write it as NAME=VALUE, as in phi=0.6.")
    setting, dot, key = name.partition(".")
    name, values = (
        setting.replace("-", "_") + dot + key,
        tuple(map(options.number_or_text, text.split(","))),
    )
    return name, values if len(values) > 1 or name in _LISTS else values[0]
