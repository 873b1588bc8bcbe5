"""What the commands write, and the tables that results hold: names and order, never values."""

import contextlib
import inspect
import io
import json

import pandas as pd

import salmonjax as sj
from salmonjax.cli import main

SHORT = "--chains 2 --warmup 50 --draws 20 --quiet"

# Run in a copy of the release's saved files. A snapshot keeps its own lines, so these can change.
COMMANDS = {
    "fit": f"fit --example --goal-stock 'Stock A' {SHORT}",
    "fit one stock": f"fit --single-stock-example {SHORT}",
    "regress": f"regress --example --model mixed --ar1 {SHORT}",
    "regress walk": "regress --example --productivity random_walk --chains 2 --draws 20 --quiet",
    "check": "check fit --example",
    "forecast": "forecast --example --draws 1000 --quiet",
    "percentile": "percentile --example --survey weir --quiet",
    "inseason": "inseason --example --goal 65000 120000 --retrospective --draws 1000",
    "prp": "prp --example --model independent --bayesian --measurement-cv 0.2 --quiet",
    "prp ar1": "prp --example --model ar1 --prp 100000 --draws 100000 --quiet",
    "tac": "tac --example",
    "tac likelihood": "tac --consequences consequences.csv --initial-tac 200 "
    "--likelihood 0.9,0.7,0.3",
    "status": "status --example --draws 100",
    "expand": "expand --example --draws 1000",
    "project": "project one_stock.nc --rate 0.3 --risk-limit 0.9 --frontier-risk 0.9 --years 5 "
    "--optimise fixed_rate --draws 200 --tuning-draws 200 --quiet",
    "study status": "study status --replicates 10 --isolate --quiet",
}
_LABELS = ("quantity", "source", "metric", "level")
_KEYED_BY_RESULTS = ("outcomes", "files")


def run(arguments):
    """Run the command line. Status 3, not converged, is to be expected of such short chains."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        try:
            main(arguments)
        except SystemExit as stopped:
            assert stopped.code in (None, 0, 3), printed.getvalue()


def describe_folder(folder):
    """Each file, with a CSV's columns and labels, and the keys in a `run.json`."""
    described = {}
    for path in sorted(each for each in folder.rglob("*") if each.is_file()):
        content = {}
        if path.suffix == ".csv":
            content = describe_table(pd.read_csv(path))
        elif path.name == "run.json":
            content = {"keys": list(_keys(json.loads(path.read_bytes())))}
        described[path.relative_to(folder).as_posix()] = content
    return described


def describe_table(table):
    labels = {name: sorted(set(table[name].dropna())) for name in _LABELS if name in table}
    return {"columns": list(map(str, table.columns)), **labels}


def _keys(record, prefix=""):
    for key, value in record.items():
        yield prefix + key
        if isinstance(value, dict) and key not in _KEYED_BY_RESULTS:
            yield from _keys(value, f"{prefix}{key}.")


def breaks(released, current):
    """Each file, table, column, label or key that a program would no longer find in its place."""
    found = []
    for name, was in released.items():
        if (now := current.get(name)) is None:
            found.append(f"{name} is gone")
            continue
        for part, values in was.items():
            if part == "columns" and now.get(part, [])[: len(values)] != values:
                found.append(f"{name} started with the columns {values}, and has {now.get(part)}")
            elif lost := [each for each in values if each not in now.get(part, ())]:
                found.append(f"{name} has lost from its {part}: {lost}")
    return found


def describe_results(results, only=None):
    """The tables that each result holds, or that its methods give without arguments."""
    described = {}
    for label, result in results.items():
        if isinstance(result, pd.DataFrame):
            described[label] = describe_table(result)
            continue
        for name in dir(result):
            key = f"{label}.{name}"
            if name.startswith("_") or (only is not None and key not in only):
                continue
            if name == "leave_future_out" and label != "walk":  # Any other is refitted ten times.
                continue
            value = getattr(result, name)
            if inspect.ismethod(value) and (only is not None or _gives_table(value)):
                with contextlib.suppress(sj.InputError):  # Not every fit has every table.
                    value = value()
            if isinstance(value, pd.DataFrame):
                described[key] = describe_table(value)
    return described


def _gives_table(method):
    signature = inspect.signature(method)
    optional = all(each.default is not each.empty for each in signature.parameters.values())
    return optional and signature.return_annotation is pd.DataFrame


def _spawner_recruit():
    sr = sj.spawner_recruit
    one, several, mixed = (sr.load(f"{x}.nc") for x in ("one_stock", "several_stocks", "mixed"))
    simulation = sr.simulate(sr.OperatingModel(stocks=1, years=15))
    return {
        "fit": several,
        "samples": several.samples,
        "regression": mixed,
        "data": several.data,
        "brood_table": sr.brood_table(several.data),
        "goal": sr.escapement_goal(one),
        "simulation": simulation,
        "expansion": sr.expand_aerial(**sj.datasets.example("aerial"), draws=1000),
        "reference_point_sensitivities": sr.reference_point_sensitivities(one),
    }


def _projection():
    sr = sj.spawner_recruit
    fit, rule = sr.load("one_stock.nc"), sr.fixed_rate(0.3)
    projection = sr.project(fit, [rule], years=5, draws=200)
    return {
        "projection": projection,
        "sensitivities": projection.sensitivities(rule),
        "optimum": projection.optimise("fixed_rate", risk_limit=0.9, tuning_draws=200),
        "frontier": projection.frontier("fixed_rate", risk_limits=[0.9], tuning_draws=200),
        "forecast": sr.forecast_run(fit, draws=200),
    }


def _recruitment():
    sr = sj.spawner_recruit
    regressions = {name: sr.load(f"{name}.nc") for name in ("mixed", "year_effect")}
    return {
        "walk": sr.load("independent_walk.nc"),
        "walk_and_covariate": sr.load("walk_and_covariate.nc"),
        "indexed": sr.load("indexed.nc"),
        "comparison": sj.studies.compare_models(regressions),
        "hypothetical": sr.hypothetical_tradeoffs(u_msy=[0.3, 0.6], s_msy=[1000, 2000]),
    }


def _little_data():
    counts, siblings = map(sj.datasets.example, ("goodnews_chinook", "siblings"))
    return {
        "percentile_goal": sj.prp.percentile_goal(**counts, survey="weir"),
        "sibling_forecast": sj.spawner_recruit.sibling_forecast(**siblings, draws=1000),
    }


def _inseason():
    data = sj.inseason.read(**sj.datasets.example("inseason"))
    prior = sj.inseason.prior_from_forecast(150_000, cv=0.3)
    update = sj.inseason.update(data, prior, date="6/24", ccpue=250, draws=1000)
    return {
        "data": data,
        "update": update,
        "risk": update.risk(limit=65_000, harvest=30_000),
        "harvest": update.harvest(limit=65_000, p_star=0.2),
        "compare_harvests": update.compare_harvests([20_000], limit=65_000),
        "retrospective": sj.inseason.retrospective(data, draws=1000),
    }


def _prp():
    risk = sj.prp.risk(**sj.datasets.example("pws_chum"), model="independent", progress=False)
    return {
        "risk": risk,
        "prp_for_risk": risk.prp_for_risk(0.1),
        "bayesian_risk": sj.prp.bayesian_risk(risk, progress=False),
        "measurement_error": sj.prp.measurement_error(risk, cv=0.2),
    }


def _status():
    data = sj.status.read(**sj.datasets.example("status"))
    return {
        "data": data,
        "assessment": sj.status.assess(data, observer_factor=1.5, draws=100),
        "study": sj.status.isolate(replicates=10, progress=False),
    }


def _tac():
    data = sj.tac.read(**sj.datasets.example("tac"))
    update = sj.tac.update(data, initial_tac=200, survey=sj.tac.Survey(110, cv=0.2, catch=12))
    return {"data": data, "update": update, "regression": update.regression}


# Also run in a copy of the saved files, and with the commands' sizes, to share compiled programs.
RESULTS = {
    "spawner_recruit": _spawner_recruit,
    "projection": _projection,
    "recruitment": _recruitment,
    "little_data": _little_data,
    "inseason": _inseason,
    "prp": _prp,
    "status": _status,
    "tac": _tac,
}
