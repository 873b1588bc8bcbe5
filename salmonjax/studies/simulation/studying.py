"""Simulation-estimation: fit each estimator to data whose truth is known."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax.dynamics.curves import base
from salmonjax.dynamics.population import FishedStocks
from salmonjax.spawner_recruit.operating import OperatingModel, Simulation, simulate
from salmonjax.spawner_recruit.recruitment.curves import Curve, choose_curve
from salmonjax.spawner_recruit.recruitment.parts import PRODUCTIVITIES
from salmonjax.spawner_recruit.state_space.priors import FIRST_BROODS
from salmonjax.studies.executors import check_executor
from salmonjax.studies.jobs import (
    Job,
    Record,
    curve_values,
    doubts_held,
    estimate_table,
)
from salmonjax.studies.running import run_jobs
from salmonjax.studies.settings import SAMPLER, check_sampler, check_settings
from salmonjax.studies.simulation.doubts import mismatches, study_doubts, study_notes
from salmonjax.studies.simulation.result import SimulationStudy
from salmonjax.studies.store import Store

ESTIMATORS: dict[str, dict[str, str]] = {
    "independent": {"model": "independent"},
    "mixed": {"model": "mixed"},
    **{
        f"{covariance}_{maturity}": {"covariance": covariance, "maturity": maturity}
        for covariance in ("shared", "full")
        for maturity in ("constant", "varying")
    },
}
_FOR_ONE_STOCK = ("independent", "shared_constant", "shared_varying")
_MOST_REPLICATES = 10_000
_NOT_SCORED = ("s_max", "s_eq")


def simulation_study(
    model: OperatingModel | None = None,
    *,
    replicates: int = 20,
    estimators: Sequence[str] | None = None,
    priors: str = "default",
    first_broods: str | None = None,
    curve: str | Curve | None = None,
    productivity: str | None = None,
    covariates: Sequence[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Any = None,
    seed: int = 0,
    progress: bool = True,
    **options: Any,
) -> SimulationStudy:
    """Measure the estimators' bias, error and coverage (Staton et al. 2020).

    Every estimator is fitted to the same simulated data. A replicate depends only on the model,
    `seed` and its own number, so a study saved in `out` can be resumed, or given more replicates
    or estimators.

    Each stock's alpha, beta, S_MSY, U_MSY and S_gen are scored, and the mixed-stock U_MSY, S_MSY,
    MSY, U*_p and S*_p. A truth of 0, as for a stock that cannot replace itself, counts only towards
    coverage. Under a wrong curve, alpha is the only one of its parameters that is scored. A
    regression leaves out stocks with under three complete broods, and its mixed-stock estimates
    are compared with the truth for those that it kept.

    Args:
        model: The true system. By default `OperatingModel()`, with 12 stocks.
        replicates: How many data sets to simulate, up to 10,000.
        estimators: By default all that suit the number of stocks: the regressions "independent"
            and "mixed", and the state-space models "shared_constant", "shared_varying",
            "full_constant" and "full_varying", named by their covariance and maturity.
        priors: "default", "staton2020" or "fleischman2013".
        first_broods: For the state-space models, as in `fit`.
        curve: With `productivity`, what the estimators assume. By default the model's own.
        covariates: The names of those that the estimators use. By default all; `[]` for none.
        out: A folder. Each fit's estimates, but not its draws, are saved in `out/fits`.
        workers: With `executor` and `progress`, as for `batch`.
        seed: Fixes the data, which are always simulated on the CPU, and the fits.
        options: Passed to every fit: `sampler`, `chains`, `warmup`, `draws`, `max_iterations`,
            `target_accept`, `max_tree_depth`, `device`, `vectorise` or `threads`.

    Examples:
        >>> study = simulation_study(OperatingModel(stocks=3), replicates=5)  # doctest: +SKIP
        >>> study.summary()  # doctest: +SKIP
    """
    model = OperatingModel() if model is None else model
    if not isinstance(model, OperatingModel):
        raise InputError(f"model is a {type(model).__name__}. Give an OperatingModel.")
    check_number("replicates", replicates, at_least=1, at_most=_MOST_REPLICATES, whole=True)
    check_choice("priors", priors, ("default", "staton2020", "fleischman2013"))
    if first_broods is not None:
        check_choice("first_broods", first_broods, FIRST_BROODS)
    check_executor(workers, executor)
    check_settings(options, SAMPLER)
    check_sampler({**options, "seed": seed})
    chosen = _chosen(estimators, model)
    assumed, used = _assumptions(model, chosen, curve, productivity, covariates)
    values = curve_values(assumed)
    shared = {name: value for name, value in options.items() if value is not None}
    jobs: dict[str, Job | Record] = {}
    labels, truths, collapsed, form = [], {}, [], model.form
    for replicate in range(1, replicates + 1):
        own_seed = int(np.random.SeedSequence([seed, replicate]).generate_state(1)[0])
        names = {f"{replicate:05d}-{estimator}": estimator for estimator in chosen}
        labels += [(name, replicate, estimator, own_seed) for name, estimator in names.items()]
        try:
            with doubts_held():
                simulation = simulate(model, seed=own_seed, device="cpu")
        except InputError as error:
            jobs |= dict.fromkeys(names, Record.failure(error))
            continue
        truths[replicate] = simulation.truth[
            ["log_alpha", *form.parameters, "vulnerability"]
        ].to_dataframe()
        own = assumed | _covariates(simulation, used)
        collapsed += [replicate] if simulation.warnings else []
        for name, estimator in names.items():
            settings = {
                **ESTIMATORS[estimator],
                **shared,
                **own,
                "priors": priors,
                "seed": own_seed,
            }
            if first_broods is not None and "model" not in settings:
                settings["first_broods"] = first_broods
            jobs[name] = Job(simulation.data, settings, curve_values=values)
    store = None if out is None else Store(Path(out, "fits"))
    outcomes, estimates = run_jobs(
        jobs, store=store, workers=workers, executor=executor, progress=progress
    )
    fits = pd.DataFrame(labels, columns=["name", "replicate", "estimator", "seed"]).merge(outcomes)
    fitted = estimates.loc[estimates["quantity"] == "alpha", "name"].value_counts()
    fits["stocks_left_out"] = (model.size - fits["name"].map(fitted)).astype("Int64")
    fitted_form = choose_curve(assumed["curve"])
    if fitted_form != form:  # The same name may mean something else in another curve.
        estimates = estimates[~estimates["quantity"].isin(fitted_form.parameters)]
    scored = _scored(fits, estimates, truths, form)
    notes = (*study_notes(fits, scored), *mismatches(model, assumed, used))
    doubts = (*study_doubts(fits, collapsed), *(store.doubts() if store else ()))
    for doubt in doubts:
        warn_doubtful(doubt)
    return SimulationStudy(model, fits.drop(columns="name"), scored, notes, doubts)


def _chosen(estimators: Sequence[str] | None, model: OperatingModel) -> list[str]:
    suitable = tuple(ESTIMATORS) if model.size > 1 else _FOR_ONE_STOCK
    if estimators is None:
        return list(suitable)
    chosen = [estimators] if isinstance(estimators, str) else list(dict.fromkeys(estimators))
    for estimator in chosen or [None]:  # type: ignore[list-item]
        check_choice("An estimator", estimator, suitable)
    return chosen


def _assumptions(
    model: OperatingModel,
    estimators: Sequence[str],
    curve: str | Curve | None,
    productivity: str | None,
    covariates: Sequence[str] | None,
) -> tuple[dict[str, Any], list[str]]:
    """The options of recruitment that every fit takes, and the covariates that it uses."""
    curve = model.curve if curve is None else curve
    productivity = model.productivity if productivity is None else productivity
    check_choice("productivity", productivity, PRODUCTIVITIES)
    if (form := choose_curve(curve)).lags and any("model" not in ESTIMATORS[x] for x in estimators):
        raise InputError(
            f"Only a regression can fit the {form.title} curve. Choose the estimators "
            "'independent' or 'mixed'."
        )
    names = model.covariate_names if covariates is None else covariates
    used = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    if unknown := [name for name in used if name not in model.covariate_names]:
        raise InputError(
            f"The operating model has no covariate {unknown[0]!r}. Give it a covariate_effect, "
            "which may be 0."
        )
    assumed: dict[str, Any] = {"curve": curve, "productivity": productivity}
    if model.walk and productivity == model.productivity:
        assumed |= {"recent_years": model.recent_broods, "recent": model.recent}
    if at := {name: x for name, x in (model.covariates_at or {}).items() if name in used}:
        assumed["covariates_at"] = at
    return assumed, used


def _covariates(simulation: Simulation, used: Sequence[str]) -> dict[str, Any]:
    if simulation.covariates is None or not used:
        return {}
    return {"covariates": replace(simulation.covariates, lags=tuple((name, 0) for name in used))}


def _scored(
    fits: pd.DataFrame, estimates: pd.DataFrame, truths: dict[int, pd.DataFrame], curve: base.Curve
) -> pd.DataFrame:
    """Each estimate beside the truth, on the true curve, for the stocks that its fit included."""
    replicate_of = dict(zip(fits["name"], fits["replicate"], strict=True))
    known: dict[tuple[int, tuple[str, ...]], pd.Series] = {}
    keys, truth = ["level", "quantity", "stock"], pd.Series(np.nan, estimates.index)
    for name, rows in estimates.groupby("name", sort=False):
        stocks = tuple(rows.loc[rows["quantity"] == "alpha", "stock"])
        if (key := (replicate_of[name], stocks)) not in known:
            own = {x: y.to_numpy()[None] for x, y in truths[key[0]].loc[list(stocks)].items()}
            curves = base.Recruitment(
                curve, own["log_alpha"], {x: own[x] for x in curve.parameters}
            )
            one_draw = FishedStocks(curves, np.zeros(1), own["vulnerability"])
            known[key] = estimate_table(one_draw, stocks, device="cpu").set_index(keys)["median"]
        truth[rows.index] = known[key].reindex(pd.MultiIndex.from_frame(rows[keys])).to_numpy()
    table = estimates.assign(
        truth=truth,
        relative_error=estimates["median"] / truth.where(truth != 0) - 1,
        covered=((estimates["q2.5"] <= truth) & (truth <= estimates["q97.5"])).astype("boolean"),
    )
    scored = truth.notna() & ~table["quantity"].isin(_NOT_SCORED)
    table = table[scored].drop(columns=["outcome", "basis"])
    labels = fits[["name", "replicate", "estimator", "outcome"]]
    return labels.merge(table, how="left", on="name").drop(columns="name")
