"""Simulate the bundled `tac` example: a small pelagic stock with a mid-year recruit survey."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[2] / "salmonjax" / "datasets" / "tac"
ABOUT = (
    "Simulated data: three consequences of seven TACs (kt) at eight recruitments (billions of "
    "fish), and 24 years of recruit surveys with k = 0.8.\n"
)
MORTALITY = 1.2
K = 0.8
ADDITIONAL_SIGMA = 0.22


def consequences(random: np.random.Generator) -> pd.DataFrame:
    """Project one year's biomass under uncertain adult abundance and recruit weight."""
    adults = random.lognormal(np.log(620), 0.3, 20_000)
    biomass_per_recruit = random.lognormal(np.log(1.1), 0.15, 20_000)
    rows = []
    for recruitment in range(100, 451, 50):
        unfished = adults + biomass_per_recruit * recruitment
        for tac in range(50, 351, 50):
            fished = unfished - np.minimum(0.8 * tac, 0.7 * unfished)
            rows.append(
                {
                    "recruitment": recruitment,
                    "tac": tac,
                    "biomass_ratio": round(np.quantile(fished / unfished, 0.2), 3),
                    "biomass": round(np.median(fished)),
                    "risk_below_limit": round(np.mean(fished < 600), 4),
                }
            )
    return pd.DataFrame(rows)


def history(random: np.random.Generator, years: int = 24) -> pd.DataFrame:
    """Surveys of the recruits that outlive natural mortality and the early fishery."""
    recruitment = random.lognormal(np.log(260), 0.5, years).round()
    time = random.uniform(0.45, 0.6, years).round(2)
    catch = (recruitment * random.uniform(0.01, 0.07, years)).round(1)
    cv = random.uniform(0.12, 0.3, years).round(2)
    half = np.exp(-MORTALITY * time / 2)
    sigma = np.sqrt(ADDITIONAL_SIGMA**2 + np.log1p(cv**2))
    survey = random.lognormal(np.log(K * (recruitment * half - catch) * half), sigma)
    return pd.DataFrame(
        {
            "year": 2000 + np.arange(years),
            "recruitment": recruitment.astype(int),
            "survey": survey.round(1),
            "cv": cv,
            "mortality": MORTALITY,
            "time": time,
            "catch": catch,
        }
    )


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    FOLDER.mkdir(exist_ok=True)
    consequences(generator).to_csv(FOLDER / "consequences.csv", index=False)
    history(generator).to_csv(FOLDER / "history.csv", index=False)
    (FOLDER / "about.txt").write_text(ABOUT, encoding="utf-8")
