"""The state-space model in Stan and JAGS, and the regressions in TMB, run through R.

On Debian: apt-get install jags r-cran-rjags r-cran-rstan r-cran-bh r-cran-tmb r-cran-jsonlite
"""

import json
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from salmonjax._cores import available_cores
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


def summary(chains: list[dict[str, Any]]) -> pd.DataFrame:
    """R-hat and ESS of the chains' leading parameters, as salmonjax computes its own."""
    values = np.array([list(chain["draws"].values()) for chain in chains])
    return summarise(xr.Dataset({"leading": (("chain", "draw", "name"), values.swapaxes(1, 2))}))


def compile_stan(folder: str) -> tuple[Path, float]:
    """The program, and the seconds that it took."""
    program = Path(folder, "model.rds")
    built = run("stan_compile", HERE / "mixed_stock.stan", compiled=str(program))
    return program, built["compile_seconds"]


def stan_chains(
    program: Path, data: Data, log_s_msy_range: tuple[float, float], seed: int, **options: Any
) -> list[dict[str, Any]]:
    """Four chains, one on each core at a time. Their seconds leave out the start of R."""
    stocks = len(data.stocks)

    def chain(number: int) -> dict[str, Any]:
        start = peer_start(data, 100 * seed + number) | {"root": 0.5 * np.eye(stocks)}
        return run(
            "stan",
            program,
            data=peer_data(data) | {"log_s_msy_range": np.array(log_s_msy_range)},
            start=start | {"log_recruits": start["log_recruits"].reshape(-1, stocks)},
            leading=[*LEADING, *["root"] * (stocks == 1)],
            seed=100 * seed + number,
            **options,
        )

    with ThreadPoolExecutor(available_cores()) as pool:
        return list(pool.map(chain, range(4)))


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
