"""Whole commands at their defaults, with `--out`, as shares of another commit's time.

    python -m benchmarks.commands CHECKOUT [--repeats N] [--only NAME]

The targets are shares of commit dfe0885. The two trees take turns, each with its own cache. A
repeat uses the next seed, and the figures are medians.
"""

import argparse
import compileall
import statistics
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks._common import as_process, coast_file, file_flags, kuskokwim_files

HERE = Path(__file__).parents[1]
SMALL = ("inseason", "prp", "status", "tac")
# By job and state: the target, and the other commit's run that it is a share of.
TARGETS: dict[tuple[str, str], tuple[float, tuple[str, str]]] = {
    **{
        (job, state): (share, (job, base))
        for job in ("fit", "regress")
        for state, share, base in (
            ("cold", 0.5, "cold"),
            ("cached", 0.4, "cached"),
            ("another river", 0.25, "cold"),
        )
    },
    ("kuskokwim", "cold"): (0.6, ("kuskokwim", "cold")),
    **{("project", state): (0.25, ("project", state)) for state in ("cold", "cached")},
    **{(job, "cached"): (0.6, (job, "cached")) for job in SMALL},
    **{(f"coast, {x}", "cold"): (3, ("regress", "cold")) for x in ("constant", "AR(1)", "walk")},
}


def runs(job: str, seed: int, ours: bool, kept: Path) -> Iterator[tuple[str, list[Any]]]:
    """Each state and its arguments, in the order that they share a cache."""
    if job in ("fit", "regress"):
        flags = [job, "--single-stock-example", "--seed", seed]
        yield from (("cold", flags), ("cached", flags))
        if ours:
            yield "another river", [*flags, "--first-year", 1988]
    elif job == "kuskokwim":
        yield "cold", ["fit", *file_flags(kuskokwim_files()), "--seed", seed]
    elif job == "project":
        flags = ["project", kept / "kuskokwim" / "posterior.nc", "--seed", seed]
        yield from (("cold", flags), ("cached", flags))
    elif job in SMALL:
        yield from ((state, [job, "--example"]) for state in ("cold", "cached"))
    elif ours:
        form = {"AR(1)": ["--ar1"], "walk": ["--productivity", "random_walk"]}
        flags = ["--brood-table", coast_file(), *form.get(job.removeprefix("coast, "), [])]
        yield "cold", ["regress", *flags, "--seed", seed]


def main() -> None:
    jobs = list(dict.fromkeys(job for job, _ in TARGETS))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", action="append", choices=jobs, help="project needs kuskokwim")
    options = parser.parse_args()
    trees = {True: HERE, False: options.checkout.resolve()}
    for tree in trees.values():  # As installing it would.
        compileall.compile_dir(tree / "salmonjax", quiet=1)
    found: dict[tuple[bool, str, str], list[dict[str, Any]]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as kept:
        for job in (each for each in jobs if each in (options.only or jobs)):
            steady = job == "project" or job.startswith("coast")  # Long, and alike in every seed.
            for seed in range(1 if steady else options.repeats):
                for ours, tree in trees.items():
                    with tempfile.TemporaryDirectory() as cache:
                        for state, arguments in runs(job, seed, ours, Path(kept)):
                            # The other commit writes last, so both project a file that it can read.
                            run = as_process(arguments, cache, Path(kept, job), tree)
                            found[ours, job, state].append(run)
                            print(f"  {tree}, {job}, {state}: {describe(run)}", flush=True)

    def median(*key: Any) -> float:
        return statistics.median(each["process_seconds"] for each in found[key])

    for (job, state), (target, base) in TARGETS.items():
        if found[True, job, state] and found[(False, *base)]:
            own, other = median(True, job, state), median(False, *base)
            peak = max(each["peak_gb"] for each in found[True, job, state])
            print(
                f"{job}, {state}: {own:.1f} s of {other:.1f} s = {own / other:.2f} "
                f"(target {target}); {peak:.2f} GB"
            )


def describe(run: dict[str, Any]) -> str:
    text = f"{run['process_seconds']:.1f} s, {run['peak_gb']:.2f} GB"
    if sampling := run.get("sampling"):
        text += (
            f"; sampling {sampling['seconds']:.1f} s, {sampling['gradients']:,} gradients, "
            f"converged {run['converged']}"
        )
    return text


if __name__ == "__main__":
    main()
