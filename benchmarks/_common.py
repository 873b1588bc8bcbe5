"""What the benchmarks share."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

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


def coast_file() -> Path:
    """The public compilation of 356 stocks."""
    path = real_data("agencies").resolve() / "salmon_productivity_compilation2026-08-10.csv"
    if not path.is_file():
        sys.exit(f"There is no {path}. Set SALMONJAX_REFERENCE_DATA; see CONTRIBUTING.md.")
    return path


def file_flags(files: dict[str, Path]) -> list[Any]:
    return [part for role, path in files.items() for part in (f"--{role.replace('_', '-')}", path)]


def as_process(
    arguments: list[Any], cache: str, out: Path, checkout: Path | None = None
) -> dict[str, Any]:
    """Run a command. Returns its `run.json`, its wall time, and its peak memory with its helpers'.

    A `checkout` of another commit is run in place of this one.
    """
    began, helpers = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, "-m", "salmonjax", *map(str, arguments), "--out", out],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=checkout,
        env={**os.environ, "SALMONJAX_CACHE_DIR": cache},
    )
    with ThreadPoolExecutor(1) as pool:
        ended = pool.submit(lambda: (*os.wait4(process.pid, 0), time.perf_counter()))
        while not wait([ended], 0.5).done:
            with contextlib.suppress(psutil.Error):
                helpers = max(helpers, sum(x.memory_info().rss for x in process.children()))
    _, status, usage, finished = ended.result()
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        sys.exit(f"salmonjax {' '.join(map(str, arguments))} failed in {checkout or 'this tree'}.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) + helpers
    record = json.loads((out / "run.json").read_text())
    return {**record, "process_seconds": finished - began, "peak_gb": peak / 1e9}


def fit_as_process(
    files: dict[str, Path], *flags: Any, cache: str, checkout: Path | None = None
) -> dict[str, Any]:
    """`as_process` for `salmonjax fit`, with its sampling record and its worst ESS and R-hat."""
    with tempfile.TemporaryDirectory() as out:
        record = as_process(["fit", *file_flags(files), *flags], cache, Path(out), checkout)
        summary = pd.read_csv(Path(out, "summary.csv"))
    shared_sigma = (summary["quantity"] == "sigma") & summary["stock"].isna()
    leading = summary[summary["quantity"].isin(LEADING) | shared_sigma]
    worst = {"ess": leading["ess_bulk"].min(), "r_hat": leading["r_hat"].max()}
    return {**record, **record["sampling"], **worst}
