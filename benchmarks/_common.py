"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd

LEADING = ["u_msy", "s_msy", "phi", "rho", "mean_maturity", "dirichlet_precision"]


def real_data(name: str) -> Path:
    """Where a public data set is kept, outside the repository. It may be absent."""
    default = Path(__file__).parents[2] / "shared"
    return Path(os.environ.get("SALMONJAX_REFERENCE_DATA", default), "data", name)


def kuskokwim_files() -> dict[str, Path]:
    """The public Kuskokwim files, keyed by the argument of `read` that takes each."""
    folder = real_data("kuskokwim").resolve()
    if not folder.is_dir():
        sys.exit(f"There is no {folder}. Set SALMONJAX_REFERENCE_DATA; see CONTRIBUTING.md.")
    return {
        "escapement": folder / "S_Ests_Oct_18.csv",
        "harvest": folder / "H_Ests_Oct_18.csv",
        "ages": folder / "Age_Comp_Data.csv",
    }


def fit_as_process(
    files: dict[str, Path], *flags: Any, cache: str, checkout: Path | None = None
) -> dict[str, Any]:
    """Run `salmonjax fit --out`. Returns its sampling record, ESS, wall time and peak memory.

    A `checkout` of another commit is run in place of this one.
    """
    paths = [part for role, path in files.items() for part in (f"--{role.replace('_', '-')}", path)]
    with tempfile.TemporaryDirectory() as out:
        arguments = ["-m", "salmonjax", "fit", *paths, *flags, "--quiet", "--out", out]
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=subprocess.DEVNULL,
            cwd=checkout,
            env={**os.environ, "SALMONJAX_CACHE_DIR": cache},
        )
        usage = os.wait4(process.pid, 0)[2]
        elapsed = time.perf_counter() - began
        record = json.loads(Path(out, "run.json").read_text())
        summary = pd.read_csv(Path(out, "summary.csv"))
    shared_sigma = (summary["quantity"] == "sigma") & summary["stock"].isna()
    leading = summary[summary["quantity"].isin(LEADING) | shared_sigma]
    return {
        **record["sampling"],
        "converged": record["converged"],
        "ess": leading["ess_bulk"].min(),
        "r_hat": leading["r_hat"].max(),
        "process_seconds": elapsed,
        "peak_gb": usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024),
    }
