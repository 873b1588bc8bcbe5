"""The cost of a stock's whole posterior, against TMB's mode with standard errors.

Both take the 356 stocks of the salmon productivity compilation, once compiled. TMB runs on one
core, so ours is given in processor time as well as in wall time.
"""

import time
import warnings

import numpy as np

import salmonjax as sj
from benchmarks import peers
from benchmarks._common import coast_file
from salmonjax._sampler import Settings
from salmonjax.spawner_recruit.regression import direct
from salmonjax.spawner_recruit.regression.fitting import problem_of

FORMS = {"constant": {}, "ar1": {"ar1": True}, "walk": {"productivity": "random_walk"}}


def main() -> None:
    warnings.simplefilter("ignore", sj.DoubtfulResultWarning)
    sj.inference.enable_cache()
    broods = sj.spawner_recruit.read_brood_table(coast_file())
    count, pairs = len(broods.stocks), broods.table.to_dict("list")
    theirs = peers.run("tmb", peers.HERE / "ricker.cpp", pairs=pairs, forms=list(FORMS))
    print(f"TMB compiled in {theirs['compile_seconds']:.0f} s. Milliseconds a stock:")
    for name, options in FORMS.items():
        target = problem_of(broods, **options).target()
        stocks, peer = direct.stocks_of(target.data), theirs[name]
        assert stocks is not None
        times = []
        for seed in range(4):  # The first compiles.
            began = np.array([time.perf_counter(), time.process_time()])
            samples = direct.sample(stocks, target, Settings(seed=seed), lambda draws: draws)
            times.append(np.array([time.perf_counter(), time.process_time()]) - began)
        began = time.perf_counter()
        sj.spawner_recruit.regress(broods, **options)
        whole = 1000 * (time.perf_counter() - began) / count
        wall, cpu = 1000 * np.median(times[1:], axis=0) / count
        tmb, sound = 1000 * peer["seconds"] / count, np.array(peer["sound"])
        level = samples.posterior["base_log_alpha" if name == "walk" else "log_alpha"]
        apart = (np.array(peer["log_alpha"], float) - level.median(["chain", "draw"])) / level.std(
            ["chain", "draw"]
        )
        print(
            f"{name}: TMB {tmb:.1f}, with standard errors for {sound.sum()} stocks, and a log "
            f"alpha typically {np.median(np.abs(apart[sound])):.2f} sd from our median.\n"
            f"  Our draws and their checks {wall:.1f}, or {cpu:.1f} of processor time: "
            f"{wall / tmb:.2f} and {cpu / tmb:.2f} of TMB's; converged {samples.converged}. "
            f"All of regress {whole:.1f}.",
            flush=True,
        )


if __name__ == "__main__":
    main()
