"""Small fits and folders of simulated data, and what a release found in them."""

import dataclasses
import hashlib
import shlex
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import salmonjax as sj
from tests.released import outputs

ABOUT = (
    "Simulated data: invented stocks, fitted with chains far too short to converge. These files "
    "test the saved formats, and say nothing about any real population.\n"
)
FOLDERS = {
    "batch": f"batch manifest.csv --workers 1 {outputs.SHORT}",
    "study": "study spawner-recruit --stocks 2 --years 15 --set schedule=complete "
    f"--set share_aged=1 --replicates 1 --estimator independent --workers 1 {outputs.SHORT}",
}
BASES = ("median", "mean")
_SAMPLER = {"chains": 2, "warmup": 150, "draws": 20, "seed": 1, "progress": False}
_CONSEQUENCES = "recruitment,150,200,250\n0.75,0.9,0.8,0.7\n0.5,0.8,0.7,0.6\n0.25,0.7,0.6,0.5\n"


def make():
    """Write the files in the working folder, by relative paths so that none names this machine."""
    sr = sj.spawner_recruit
    system = {"years": 15, "schedule": "complete", "share_aged": 1}
    one = sr.simulate(sr.OperatingModel(stocks=1, **system), seed=1)
    tables = sr.simulate(sr.OperatingModel(stocks=2, vulnerability=[1, 0.8], **system)).tables()
    tables["escapement"] = tables["escapement"].drop(index=1)  # A gap, to be kept as one.
    several = sr.read(**tables)
    several = dataclasses.replace(several, notes=("Simulated data.", *several.notes))
    own = sr.Priors(u_msy={"Stock A": sr.Prior(0.05, 0.95, mean=0.5, sd=0.2)}, phi=sr.Prior(0, 0.9))
    simple = {"covariance": "shared", "maturity": "constant", "priors": "staton2020"}
    fits = {
        "several_stocks": sr.fit(several, covariance="full", priors=own, **_SAMPLER),
        "one_stock": sr.fit(one.data, **_SAMPLER),
        "staton2020": sr.fit(several, **simple, **_SAMPLER),
        "independent_ar1": sr.regress(several, ar1=True, **_SAMPLER),
        "mixed": sr.regress(several, model="mixed", **_SAMPLER),
        **_fits_of_other_parts(several),
    }
    for name, fit in fits.items():
        fit.save(f"{name}.nc")
    one.run_table().to_csv("simulated.csv", index=False)
    Path("manifest.csv").write_text("name,run_table,model\nsimulated,simulated.csv,independent\n")
    Path("consequences.csv").write_text(_CONSEQUENCES)
    Path("about.txt").write_text(ABOUT)
    for name, line in FOLDERS.items():
        outputs.run([*shlex.split(line), "--out", name])


def _fits_of_other_parts(several):
    """Other curves, changing productivity, a covariate, an index and two fisheries."""
    sr = sj.spawner_recruit
    system = {"stocks": 1, "years": 20, "schedule": "complete", "share_aged": 1}
    moving = sr.simulate(sr.OperatingModel(covariate_effect={"sst": 0.3}, **system), seed=1)
    indexed = sr.OperatingModel(catchability={"aerial": (0.4, 0.2)}, share_below=0.6, **system)
    walk = {"productivity": "random_walk", "covariates": moving.covariates}
    errors = {"maturity": "trend", "estimate_error": "ages", "extra_error": "aerial"}
    without_warmup = _SAMPLER | {"warmup": None}  # Which is drawn without NUTS.
    return {
        "walk_and_covariate": sr.fit(moving.data, curve="beverton_holt", **walk, **_SAMPLER),
        "indexed": sr.fit(sr.simulate(indexed, seed=1).data, **errors, **_SAMPLER),
        "independent_walk": sr.regress(several, productivity="random_walk", **without_warmup),
        "year_effect": sr.regress(several, model="mixed", year_effect=True, **_SAMPLER),
        "larkin": sr.regress(moving.data, curve="larkin", **_SAMPLER),
    }


def contents(fit):
    """All that a fit holds, with digests in place of arrays and tables."""
    return {
        "class": type(fit).__name__,
        **_plain(fit),
        "summary": _plain(fit.summary()),
        **{x: _plain(getattr(fit, x)) for x in ("stocks", "notes", "converged", "divergences")},
    }


def reference_points(fit):
    tables = {}
    for basis in BASES:
        for method in ("reference_points", "stock_reference_points"):
            table = getattr(fit, method)(basis=basis)
            labels = table.filter(["quantity", "stock"]).agg(" of ".join, axis="columns")
            numbers = table[["median", "q2.5", "q97.5"]].to_numpy().tolist()
            rounded = ([float(f"{x:.9g}") for x in row] for row in numbers)
            tables[f"{method} {basis}"] = dict(zip(labels, rounded, strict=True))
    return tables


def differences(released, fit):
    """Where a fit differs from the `contents` recorded for it. It may hold more."""
    found = [] if released["class"] in (x.__name__ for x in type(fit).__mro__) else ["class"]
    rest = {name: each for name, each in released.items() if name not in ("class", "summary")}
    # The summary may gain rows, so compare those of the released quantities.
    summary = fit.summary()
    summary = summary[summary["quantity"].isin(released["summary"]["quantity"])]
    found += _differences(rest, fit, "")
    return [*found, *_differences(released["summary"], summary, "summary")]


def _differences(released, value, path):
    if not isinstance(released, dict):
        if _plain(value) != released:
            yield f"{path} was {released}, and is {_plain(value)}"
        return
    parts = _parts(value) if isinstance(value, Mapping | pd.DataFrame | xr.Dataset) else None
    for name, each in released.items():
        try:
            part = getattr(value, name) if parts is None else parts[name]
        except (AttributeError, KeyError):
            yield f"{path}.{name} is gone"
        else:
            yield from _differences(each, part, f"{path}.{name}")


def _parts(value):
    if isinstance(value, xr.Dataset):
        return {name: value[name] for name in value.variables}
    if isinstance(value, pd.DataFrame):
        parts = {name: column.to_numpy(object, na_value=np.nan) for name, column in value.items()}
        names = {"quantity": list(value["quantity"].unique())} if "quantity" in value else {}
        return parts | names
    if dataclasses.is_dataclass(value):
        names = (each.name for each in dataclasses.fields(value) if not each.name.startswith("_"))
        return {name: getattr(value, name) for name in names}
    return value if isinstance(value, Mapping) else None


def _plain(value):
    if (parts := _parts(value)) is not None:
        return {name: _plain(each) for name, each in parts.items()}
    if isinstance(value, xr.DataArray):
        return f"{','.join(value.dims)} {_plain(value.to_numpy())}"
    if isinstance(value, np.ndarray):
        text = repr([x if isinstance(x, str) else float(x) for x in value.ravel().tolist()])
        return f"{list(value.shape)} {hashlib.sha256(text.encode()).hexdigest()[:12]}"
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value
