"""Simulate the bundled `aerial` example: flights, weirs and radio tags on an imaginary river."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[2] / "salmonjax" / "datasets" / "aerial"
ABOUT = (
    "Simulated data: 24 years of aerial counts, weir counts and radio tags on eight imaginary "
    "streams in six stocks. One flight sees a fish in every 2.2.\n"
)
YEARS = np.arange(2000, 2024)
CORRECTION = 2.2
# Stock, typical escapement, share of spawners in the flown reaches, and whether it has a weir.
STREAMS = {
    "Alder": ("Alder", 7000, 0.8, True),
    "Birch": ("Birch", 4000, 0.55, True),
    "Cedar": ("Cedar", 9000, 0.3, False),
    "East Fork": ("Forks", 3000, 0.7, False),
    "Middle Fork": ("Forks", 1500, 0.9, False),
    "West Fork": ("Forks", 2200, 0.6, False),
    "Spruce": ("Spruce", 1800, 0.45, False),
    "Willow": ("Willow", 900, None, True),
}


def simulate(random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """The four tables that `expand_aerial` takes."""
    strength = random.lognormal(0, 0.4, len(YEARS))
    aerial, weirs = (pd.DataFrame({"year": YEARS}) for _ in range(2))
    tags = []

    def observed(fish: np.ndarray, sigma: float, chance: float) -> pd.Series:
        counts = pd.Series((fish * random.lognormal(0, sigma, len(YEARS))).round(), dtype="Int64")
        return counts.where(random.uniform(size=len(YEARS)) < chance)

    for stream, (_, size, share, has_weir) in STREAMS.items():
        escapement = size * strength * random.lognormal(0, 0.2, len(YEARS))
        if has_weir:
            weirs[stream] = observed(escapement, 0.05, 0.8)
        if share is not None:
            aerial[stream] = observed(
                escapement * share / CORRECTION, 0.25, 0.5 if has_weir else 0.8
            )
            for year in YEARS[10:14]:
                flown, unflown = random.poisson(size / 200 * np.array([share, 1 - share]))
                tags.append({"year": year, "stream": stream, "flown": flown, "unflown": unflown})
    stocks = pd.DataFrame({"stock": [s[0] for s in STREAMS.values()], "stream": list(STREAMS)})
    return {"aerial": aerial, "weirs": weirs, "tags": pd.DataFrame(tags), "stocks": stocks}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, table in simulate(np.random.default_rng(0)).items():
        table.to_csv(FOLDER / f"{name}.csv", index=False)
    (FOLDER / "about.txt").write_text(ABOUT, encoding="utf-8")
