"""How close is the largest influence on one stock's S_MSY to that of a long, separate refit?

python -m benchmarks.influence [--systems N]

The simulated systems take turns: usual counts, precise counts, a random walk, and one escapement
that is four times too large.
"""

import argparse
import dataclasses
import warnings
from typing import Any

import numpy as np

import salmonjax as sj
from salmonjax import spawner_recruit as sr
from salmonjax._sampler import Settings
from salmonjax.spawner_recruit.sensitivity.observations import without
from salmonjax.spawner_recruit.state_space.problem import SAMPLER

KINDS: dict[str, dict[str, Any]] = {
    "usual": {},
    "precise": {"escapement_cv": (0.04, 0.06), "harvest_cv": (0.05, 0.05)},
    "walk": {"productivity": "random_walk"},
    "outlier": {},
}
LONG = Settings(**SAMPLER, draws=6000, seed=1, progress=False)


def fitted(kind: str, seed: int) -> Any:
    settings = {"years": 35, "schedule": "complete", "target": 0.35, "rate_precision": 10}
    model = sr.OperatingModel(stocks=1, **settings, **KINDS[kind])
    data = sr.simulate(model, seed=seed).data
    if kind == "outlier":
        escapement = data.escapement.copy()
        escapement[np.random.default_rng(seed).integers(5, 25)] *= 4
        data = dataclasses.replace(data, escapement=escapement)
    return sr.fit(data, productivity=model.productivity, progress=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=12)
    warnings.simplefilter("ignore", sj.DoubtfulResultWarning)
    sj.inference.enable_cache()
    misses: dict[str, list[float]] = {"the report's": [], "the default": []}
    for number in range(parser.parse_args().systems):
        kind = list(KINDS)[number % len(KINDS)]
        fit = fitted(kind, seed=200 + number)
        if fit.posterior["s_msy"].median() == 0:
            print(f"{kind}: the median S_MSY is 0, so it has no relative change")
            continue
        problem, medians = fit._problem(), {}
        whole = float(problem.sample(LONG).posterior["s_msy"].median())
        for name, refits in zip(misses, (0, None), strict=True):
            rows = fit.influence(refits=refits).query("quantity == 's_msy'").reset_index()
            top = int(rows["effect"].abs().idxmax())
            if top not in medians:
                medians[top] = float(without(problem, top).sample(LONG).posterior["s_msy"].median())
            row, truth = rows.loc[top], medians[top] / whole - 1
            misses[name].append(abs(row["effect"] / truth - 1))
            print(
                f"{kind}, {name}: {row['series']} of {row['year']} by {row['method']} "
                f"(reliable: {row['reliable']}) {row['effect']:+.3f}, refit {truth:+.3f}",
                flush=True,
            )
    for name, own in misses.items():
        within = int(np.sum(np.less(own, 0.4)))
        print(f"{name}: median miss {np.median(own):.0%}; within 40% in {within} of {len(own)}")


if __name__ == "__main__":
    main()
