"""Stan and JAGS versions of the state-space model, run through R.

On Debian: apt-get install jags r-cran-rjags r-cran-rstan r-cran-bh r-cran-jsonlite
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from salmonjax.inference import summarise
from salmonjax.spawner_recruit.data import Data

HERE = Path(__file__).parent
LEADING = ["u_msy", "log_s_msy", "phi", "fraction", "dispersion"]


def run(engine: str, model: Path, **given: Any) -> dict[str, Any]:
    """Run `run.R` once, and return what it wrote."""
    if shutil.which("Rscript") is None:
        sys.exit(f"Rscript was not found, so there is nothing to compare with.\n{__doc__}")
    with tempfile.TemporaryDirectory() as folder:
        source, result = Path(folder, "input.json"), Path(folder, "output.json")
        source.write_text(json.dumps(given, default=lambda value: value.tolist()))
        command = ["Rscript", HERE / "run.R", engine, model, source, result]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if not result.exists():
            sys.exit(f"{engine} failed:\n{done.stdout}{done.stderr}")
        return json.loads(result.read_text())


def smallest_ess(chains: list[dict[str, Any]], draws: int | None = None) -> float:
    """The smallest bulk ESS of the leading parameters, in the first `draws` of the chains."""
    values = np.array([list(chain["draws"].values()) for chain in chains])[..., :draws]
    posterior = xr.Dataset({"leading": (("chain", "draw", "name"), values.transpose(0, 2, 1))})
    return summarise(posterior)["ess_bulk"].min()


def peer_data(data: Data) -> dict[str, Any]:
    """The data as Stan and JAGS take them: lists of what was observed, counted from 1."""
    years, stocks, ages = data.age_counts.shape
    counted_year, counted_stock = counted = np.nonzero(np.isfinite(data.escapement))
    aged_year, aged_stock = aged = np.nonzero(data.age_counts.sum(axis=-1))
    counts = np.round(data.age_counts[aged]).astype(int)
    return {
        "years": years,
        "stocks": stocks,
        "ages": ages,
        "max_age": data.ages[-1],
        "broods": len(data.brood_years),
        "identity": np.eye(stocks),
        "counted": len(counted_year),
        "counted_year": counted_year + 1,
        "counted_stock": counted_stock + 1,
        "counted_cell": counted_year + 1 + years * counted_stock,
        "log_escapement": np.log(data.escapement[counted]),
        "escapement_sd": np.sqrt(np.log1p(data.escapement_cv[counted] ** 2)),
        "log_harvest": np.log(data.harvest),
        "harvest_sd": np.sqrt(np.log1p(data.harvest_cv**2)),
        "aged": len(aged_year),
        "aged_year": aged_year + 1,
        "aged_stock": aged_stock + 1,
        "aged_cell": aged_year + 1 + years * aged_stock,
        "age_counts": counts,
        "sum_counts": counts.sum(axis=1),
    }


def peer_start(data: Data, seed: int) -> dict[str, Any]:
    """Starting values read off the data, as a careful user would give them."""
    rng = np.random.default_rng(seed)
    scale = np.log(np.nanmean(data.escapement, axis=0))
    broods, stocks = len(data.brood_years), len(data.stocks)
    return {
        "u_msy": rng.uniform(0.3, 0.6, stocks),
        "log_s_msy": rng.normal(scale - 0.3, 0.1),
        "phi": 0.2,
        "dispersion": 0.25,
        "log_recruits": rng.normal(scale + 0.5, 0.1, (broods, stocks)).squeeze(),
        "exploitation_rate": np.full(len(data.years), 0.4),
    }
