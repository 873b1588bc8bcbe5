"""Simulate the bundled `mixed_stock` and `single_stock` examples with the operating model."""

from pathlib import Path

import pandas as pd

from salmonjax.spawner_recruit.operating import OperatingModel, simulate

DATASETS = Path(__file__).parents[2] / "salmonjax" / "datasets"
MIXED_STOCK = OperatingModel(stocks=8, rate_precision=20)
SINGLE_STOCK = OperatingModel(
    stocks=1,
    years=40,
    first_year=1984,
    u_msy=0.6,
    s_msy=12_000,
    maturity="dirichlet",
    target=0.45,
    rate_precision=10,
    schedule="complete",
)


def write(name: str, tables: dict[str, pd.DataFrame], about: str) -> None:
    """Write the tables as an agency would, in whole fish and with CVs to two places."""
    folder = DATASETS / name
    folder.mkdir(exist_ok=True)
    for argument, table in tables.items():
        fish = [column for column in ("escapement", "harvest") if column in table]
        rounded = table.round(dict.fromkeys(fish, 0)).round(2).astype(dict.fromkeys(fish, "Int64"))
        rounded.to_csv(folder / f"{argument}.csv", index=False)
    (folder / "about.txt").write_text(f"Simulated data: {about}\n", encoding="utf-8")


if __name__ == "__main__":
    write(
        "mixed_stock",
        simulate(MIXED_STOCK, seed=0).tables(),
        "8 invented Chinook stocks that share one fishery for 42 years, with patchy counts of "
        "escapement. Half of them have weirs and ages, and the rest aerial surveys.",
    )
    write(
        "single_stock",
        {"run_table": simulate(SINGLE_STOCK, seed=0).run_table()},
        "40 years of one invented Chinook stock whose true U_MSY is 0.6 and S_MSY 12,000.",
    )
