"""Make the bundled `siblings` example: the brood table of the simulated `single_stock`."""

from pathlib import Path

import pandas as pd

DATASETS = Path(__file__).parents[2] / "salmonjax" / "datasets"
ABOUT = (
    "Simulated data: returns by brood year and age of the invented Chinook stock in the "
    "single_stock example.\n"
)

if __name__ == "__main__":
    years = pd.read_csv(DATASETS / "single_stock" / "run_table.csv", index_col="year")
    samples = years.filter(like="age_")
    fish = samples.mul((years["escapement"] + years["harvest"]) / samples.sum(axis=1), axis=0)
    by_brood = {x: fish[x].set_axis(fish.index - int(x.removeprefix("age_"))) for x in fish}
    table = pd.DataFrame({"spawners": years["escapement"], **by_brood}).round().astype("Int64")
    folder = DATASETS / "siblings"
    folder.mkdir(exist_ok=True)
    table.rename_axis("brood_year").to_csv(folder / "brood_table.csv")
    (folder / "about.txt").write_text(ABOUT, encoding="utf-8")
