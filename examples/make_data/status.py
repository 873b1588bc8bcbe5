"""Simulate the bundled `status` example: two chum Conservation Units, 1970-2019."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd

import salmonjax as sj
from salmonjax.status.kernels import draw_noise
from salmonjax.status.kernels.observation import observe
from salmonjax.status.kernels.population import populate

FOLDER = Path(sj.__file__).parent / "datasets" / "status"
COMMON = sj.status.Scenario(first_year=1970, indicator_coverage=0.95, indicator_decline=0.3)
UNITS = [
    COMMON.replace(name="Inner Inlets", indicator_streams=8, other_streams=10),
    COMMON.replace(
        name="Outer Islands", indicator_streams=6, other_streams=6, exploitation_rate=0.58
    ),
]
ABOUT = (
    "Simulated data: stream counts, catch and ages of two invented chum Conservation Units, "
    "1970-2019. Counts miss a third of the fish, so the observer factor is 1.5.\n"
)


def simulate_unit(key: jax.Array, unit: sj.status.Scenario) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A unit's stream table and its catch."""
    noise, parameters = draw_noise(key, unit.years, unit.streams), unit.parameters()
    observed = observe(noise, parameters, populate(noise, parameters, unit.ages), unit.ages)
    years = unit.first_year + np.arange(unit.years)
    streams = pd.DataFrame(np.round(np.asarray(observed.counts).T, -1), columns=years)
    streams.insert(0, "unit", unit.name)
    streams.insert(1, "stream", [f"{unit.name.split()[0]} {i + 1}" for i in range(unit.streams)])
    streams.insert(2, "indicator", np.where(observed.indicator, "Y", "N"))
    catch = np.round(np.asarray(observed.catch), -1)
    return streams, pd.DataFrame({"unit": unit.name, "year": years, "catch": catch})


def main() -> None:
    with jax.enable_x64(True):
        keys = jax.random.split(jax.random.key(0), len(UNITS))
        streams, catch = zip(*map(simulate_unit, keys, UNITS), strict=True)
    ages = pd.DataFrame({"age": COMMON.ages, "proportion": COMMON.parameters().maturity})
    FOLDER.mkdir(exist_ok=True)
    for name, table in {
        "streams": pd.concat(streams),
        "catch": pd.concat(catch),
        "ages": ages,
    }.items():
        table.to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.10g")
    (FOLDER / "about.txt").write_text(ABOUT)


if __name__ == "__main__":
    main()
