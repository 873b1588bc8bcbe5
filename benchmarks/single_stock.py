"""One stock from a cold start, as a whole process, against JAGS reaching the same ESS."""

import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import salmonjax as sj
from benchmarks import peers
from benchmarks._common import fit_as_process
from salmonjax._cores import available_cores
from salmonjax.spawner_recruit.state_space.priors import resolve

SEEDS = (1, 2, 3)
JAGS_WARMUP = 1_000
JAGS_DRAWS = 15_000


def jags_seconds(data: sj.spawner_recruit.Data, seed: int, ess: float) -> float:
    """JAGS's time for `ess`, with a chain on each core, scaled from a run of fixed length."""
    (prior,) = resolve("default", data).log_s_msy.values()

    def chain(number: int) -> dict:
        return peers.run(
            "jags",
            peers.HERE / "single_stock.jags",
            data=peers.peer_data(data) | {"log_s_msy_range": np.array([prior.low, prior.high])},
            start=peers.peer_start(data, 100 * seed + number),
            leading=[*peers.LEADING, "sigma"],
            warmup=JAGS_WARMUP,
            draws=JAGS_DRAWS,
            seed=100 * seed + number,
        )

    cores = min(available_cores(), 4)
    with ThreadPoolExecutor(cores) as pool:
        chains = list(pool.map(chain, range(cores)))
    reached = peers.smallest_ess(chains)
    fixed = max(each["compile_seconds"] + each["warmup_seconds"] for each in chains)
    sampling = max(each["seconds"] for each in chains)
    print(f"  JAGS: {fixed:.1f} s to start, then ESS {reached:.0f} in {sampling:.1f} s")
    return fixed + sampling * ess / reached


def main() -> None:
    files = sj.datasets.example("single_stock")
    data = sj.spawner_recruit.read(**files)
    ratios = []
    for seed in SEEDS:
        flags = "--seed", seed, "--first-broods", "unfished"  # As the JAGS model has them.
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (fit_as_process(files, *flags, cache=cache) for _ in range(2))
        print(f"Seed {seed}: ESS {cold['ess']:.0f}, sampling {cold['seconds']:.1f} s")
        for name, run in (("cold", cold), ("cached", warm)):
            print(
                f"  {name}: whole process {run['process_seconds']:.1f} s, of which tracing and "
                f"compiling the sampler {run['compile_seconds']:.1f} s"
            )
        theirs = jags_seconds(data, seed, cold["ess"])
        ratios.append(theirs / cold["process_seconds"])
        print(f"  JAGS needs {theirs:.1f} s for the same ESS", flush=True)
    print(f"Median JAGS time / cold process time: {statistics.median(ratios):.2f}")


if __name__ == "__main__":
    main()
