"""One stock from a cold start, as a whole process, against Stan and JAGS."""

import argparse
import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import salmonjax as sj
from benchmarks import peers
from benchmarks._common import fit_as_process
from salmonjax._cores import available_cores
from salmonjax.inference.verdict import RARE_DIVERGENCES, doubtful
from salmonjax.spawner_recruit.state_space.priors import resolve

STAN_WARMUP = 500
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
    reached = peers.summary(chains)["ess_bulk"].min()
    fixed = max(each["compile_seconds"] + each["warmup_seconds"] for each in chains)
    sampling = max(each["seconds"] for each in chains)
    print(f"  JAGS: {fixed:.1f} s to start, then ESS {reached:.0f} in {sampling:.1f} s")
    return fixed + sampling * ess / reached


def stan_seconds(program: Path, data: sj.spawner_recruit.Data, seed: int) -> float:
    """The time of the first run that meets our own standard. Those before it are not charged."""
    (prior,) = resolve("default", data).log_s_msy.values()
    draws, target_accept = 500, 0.8
    while True:
        options = {"warmup": STAN_WARMUP, "draws": draws, "target_accept": target_accept}
        chains = peers.stan_chains(program, data, (prior.low, prior.high), seed, **options)
        diverged = sum(chain["divergences"] for chain in chains) / (4 * draws)
        if diverged >= RARE_DIVERGENCES and target_accept < 0.99:
            target_accept = 0.95 if target_accept < 0.95 else 0.99
        elif len(doubtful(peers.summary(chains))):
            draws *= 2
        else:
            seconds = sum(chain["seconds"] for chain in chains) / min(available_cores(), 4)
            u_msy = np.median([chain["draws"]["u_msy[1]"] for chain in chains])
            print(f"  Stan: {options}, {seconds:.1f} s; median U_MSY {u_msy:.3f}")
            return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(1, parser.parse_args().seeds + 1)
    files = sj.datasets.example("single_stock")
    data, rows = sj.spawner_recruit.read(**files), []
    with tempfile.TemporaryDirectory() as folder:
        program, compiling = peers.compile_stan(folder)
        for seed in seeds:
            flags = "--seed", seed, "--first-broods", "unfished"  # As the peers have them.
            with tempfile.TemporaryDirectory() as cache:
                cold, warm = (fit_as_process(files, *flags, cache=cache) for _ in range(2))
            print(f"Seed {seed}: ESS {cold['ess']:.0f}, converged {cold['converged']}", flush=True)
            stan = stan_seconds(program, data, seed)
            rows.append(
                {
                    "salmonjax, cold command": cold["process_seconds"],
                    "salmonjax, cached command": warm["process_seconds"],
                    "salmonjax, sampling alone": warm["seconds"],
                    "Stan, compiling and sampling": compiling + stan,
                    "Stan, sampling alone": stan,
                    "JAGS, to our ESS": jags_seconds(data, seed, cold["ess"]),
                }
            )
    for name in rows[0]:
        print(f"{name}: {statistics.median(row[name] for row in rows):.1f} s")


if __name__ == "__main__":
    main()
