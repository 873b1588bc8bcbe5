"""Simulate the in-season examples: `python examples/make_data/inseason.py [FOLDER]`.

One river is simulated for 2001-2025. Its spring temperature sets the run's timing, and a test
fishery samples the fish that escape the harvest downstream. The last year is the current season.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

YEARS = np.arange(2001, 2026)
SEASON = pd.date_range("2025-06-01", periods=70)
SPRING = pd.date_range("2025-03-01", "2025-05-31")
DAYS_SO_FAR = 45


def persistent_noise(rng: np.random.Generator, correlation: float, *shape: int) -> np.ndarray:
    """Standard normal noise that is AR(1) along its first axis."""
    noise = rng.normal(size=shape)
    for step in range(1, len(noise)):
        noise[step] = correlation * noise[step - 1] + np.sqrt(1 - correlation**2) * noise[step]
    return noise


def by_date(dates: pd.DatetimeIndex, columns: dict) -> pd.DataFrame:
    """A table with the dates first, as month/day."""
    return pd.DataFrame({"date": [f"{date.month}/{date.day}" for date in dates], **columns})


def simulate() -> dict[str, tuple[str, dict[str, pd.DataFrame]]]:
    """Each example's description and tables."""
    rng = np.random.default_rng(0)
    years = len(YEARS)
    anomaly = 2 * persistent_noise(rng, 0.8, len(SPRING), years)
    temperature = np.linspace(-6, 9, len(SPRING))[:, None] + anomaly
    warmth = anomaly[(SPRING >= "2025-04-21") & (SPRING <= "2025-05-10")].mean(axis=0)
    expected_d50 = 174 - 2.2 * warmth
    d50 = expected_d50 + rng.normal(0, 1.5, years)

    run = 150_000 * np.exp(0.32 * persistent_noise(rng, 0.6, years))
    downstream = run * rng.uniform(0.05, 0.15, years)
    edges = np.append(SEASON.day_of_year[0] - 1, SEASON.day_of_year)[:, None]
    passed = expit((edges - d50) / rng.uniform(4, 5.5, years))
    catchability = 0.004 * rng.lognormal(0, 0.18, years)
    expected = (run - downstream) * catchability * np.diff(passed, axis=0)
    cpue = rng.poisson(expected * rng.gamma(6, 1 / 6, expected.shape) / 1.4) * 1.4

    past = YEARS[:-1]
    runs = {"year": past, "run": run[:-1], "run_past_index": (run - downstream)[:-1]}
    timing = {"year": past, "d50": d50[:-1], "d50_forecast": expected_d50[:-1]}
    so_far = {
        "ccpue": cpue[:DAYS_SO_FAR, -1].cumsum().round(1),
        "downstream_harvest": (downstream[-1] * passed[1 : DAYS_SO_FAR + 1, -1]).round(-2),
        "harvest_cv": 0.15,
    }
    return {
        "inseason": (
            "Simulated data: daily test-fishery CPUE, runs and run timing for 24 past years of an "
            "imaginary river.",
            {
                "cpue": by_date(SEASON, dict(zip(past, cpue.T[:-1].round(1), strict=True))),
                "runs": pd.DataFrame(runs).round(),
                "run_timing": pd.DataFrame(timing).round(1).assign(d50_forecast_se=1.5),
            },
        ),
        "inseason_season": (
            f"Simulated data: the first {DAYS_SO_FAR} days of 2025 on the river of the example "
            f"'inseason'. The true run is {run[-1]:,.0f}.",
            {"season": by_date(SEASON[:DAYS_SO_FAR], so_far)},
        ),
        "inseason_climate": (
            "Simulated data: daily spring temperature and the median run date on the river of the "
            "example 'inseason'. The date truly depends on 21 April to 10 May.",
            {
                "covariate": by_date(SPRING, dict(zip(YEARS, temperature.T.round(1), strict=True))),
                "response": pd.DataFrame({"year": past, "d50": d50[:-1].round(1)}),
            },
        ),
    }


def main(root: Path) -> None:
    """Write each example to its folder under `root`."""
    for name, (about, tables) in simulate().items():
        (root / name).mkdir(parents=True, exist_ok=True)
        (root / name / "about.txt").write_text(about + "\n", encoding="utf-8")
        for argument, table in tables.items():
            path = root / name / f"{argument}.csv"
            table.to_csv(path, index=False, float_format="%.10g", lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "salmonjax/datasets")
