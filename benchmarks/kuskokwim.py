"""The Kuskokwim full model in salmonjax, Stan and JAGS: smallest ESS per second per core.

Warm-up is included and compilation shown apart. Takes about 25 minutes, most of it Stan.
On a GPU: python -m benchmarks.kuskokwim --device gpu
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import numpy as np

import salmonjax as sj
from benchmarks import peers
from benchmarks._common import fit_as_process, kuskokwim_files
from salmonjax._cores import available_cores

# JAGS mixes too slowly for a short run's ESS to mean anything, so it is timed here and given
# the ESS per iteration of the published run.
PUBLISHED_JAGS_ESS_PER_ITERATION = 713 / 8_550_000
STAN_WARMUP = 500


def ours(
    seeds: range, device: str, chains: int, checkout: Path | None = None
) -> tuple[float, float]:
    """The rates of the sampling, and of the whole command. Only the first seed compiles."""
    rates, in_all = [], []
    with tempfile.TemporaryDirectory() as cache:
        for seed in seeds:
            flags = ["--priors", "staton2020", "--seed", seed]
            flags += ["--device", device, "--chains", chains]
            run = fit_as_process(kuskokwim_files(), *flags, cache=cache, checkout=checkout)
            cores = min(chains, available_cores()) if device == "cpu" else 1
            rates.append(run["ess"] / (run["seconds"] * cores))
            in_all.append(run["ess"] / (run["process_seconds"] * cores))
            print(
                f"{checkout or 'salmonjax'} seed {seed}: ESS {run['ess']:.0f} in "
                f"{run['seconds']:.1f} s on {cores} x {device} = {rates[-1]:.2f}/s; converged "
                f"{run['converged']}, {run['divergences']} of "
                f"{run['chains'] * run['iterations']:,} divergent, "
                f"{1e6 * run['seconds'] * cores / run['gradients']:.0f} us a step; compile "
                f"{run['compile_seconds']:.1f} s, whole process {run['process_seconds']:.0f} s, "
                f"peak {run['peak_gb']:.2f} GB",
                flush=True,
            )
    return statistics.median(rates), statistics.median(in_all)


def stan(data: sj.spawner_recruit.Data, draws: int, target_accept: float) -> float:
    """Four chains, pooled as ours are."""
    with tempfile.TemporaryDirectory() as folder:
        program, compiling = peers.compile_stan(folder)
        options = {"warmup": STAN_WARMUP, "draws": draws, "target_accept": target_accept}
        chains = peers.stan_chains(program, data, (1, 11.5), 1, **options)
    table = peers.summary(chains)
    seconds, gradients, divergences = (
        sum(chain[name] for chain in chains) for name in ("seconds", "gradients", "divergences")
    )
    ess, phi = table["ess_bulk"].min(), np.median([each["draws"]["phi"] for each in chains])
    print(
        f"Stan: ESS {ess:.0f} and R-hat {table['r_hat'].max():.3f} in {seconds:.0f} core-seconds; "
        f"{divergences} of {4 * draws:,} divergent, {1e6 * seconds / gradients:.0f} us a step; "
        f"compile {compiling:.0f} s; median phi {phi:.3f}",
        flush=True,
    )
    if ess < 100 or divergences:
        print("That is not a run to publish: raise --stan-draws or --stan-target-accept.")
    return ess / seconds


def jags(data: sj.spawner_recruit.Data, seeds: range, iterations: int = 40) -> float:
    rates = []
    for seed in seeds:
        run = peers.run(
            "jags",
            peers.HERE / "mixed_stock.jags",
            data=peers.peer_data(data),
            start=peers.peer_start(data, seed),
            leading=peers.LEADING,
            warmup=iterations,
            draws=iterations,
            seed=seed,
        )
        each = run["seconds"] / iterations
        rates.append(PUBLISHED_JAGS_ESS_PER_ITERATION / each)
        print(
            f"JAGS seed {seed}: {each:.3f} s an iteration = {rates[-1]:.5f}/s at the published "
            f"ESS per iteration; compile {run['compile_seconds']:.1f} s",
            flush=True,
        )
    return statistics.median(rates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--stan-draws", type=int, default=1250, help="for each of four chains")
    parser.add_argument("--stan-target-accept", type=float, default=0.99)
    parser.add_argument("--no-peers", action="store_true", help="skip Stan and JAGS")
    parser.add_argument("--against", type=Path, help="a checkout to run in place of the peers")
    options = parser.parse_args()
    seeds = range(1, options.seeds + 1)
    if options.against and not (options.against / "salmonjax").is_dir():
        parser.error(f"{options.against} is not a checkout of salmonjax")
    sampling, command = ours(seeds, options.device, options.chains)
    print(f"Median ESS a core-second: {sampling:.2f} sampling, {command:.2f} in all", flush=True)
    if options.against:
        other = ours(seeds, options.device, options.chains, options.against)
        print(f"That is {sampling / other[0]:.2f} and {command / other[1]:.2f} of the checkout's")
        return
    if not options.no_peers:
        data = sj.spawner_recruit.read(**kuskokwim_files())
        rates = {
            "JAGS": jags(data, seeds),
            "Stan": stan(data, options.stan_draws, options.stan_target_accept),
        }
        for name, theirs in rates.items():
            print(
                f"{name} {theirs:.3g}: our sampling is {sampling / theirs:,.0f} times as fast, and "
                f"our whole command {command / theirs:,.0f}"
            )


if __name__ == "__main__":
    main()
