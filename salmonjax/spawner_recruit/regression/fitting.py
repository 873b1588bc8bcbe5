"""Fitting the Ricker regressions."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from salmonjax._errors import InputError, check_choice, check_number, warn_doubtful
from salmonjax.inference import Samples, Target
from salmonjax.inference.interrupted import kept_as
from salmonjax.inference.sampling import MAX_ITERATIONS, Settings, run
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.pairs import BroodTable
from salmonjax.spawner_recruit.reading.broods import read_brood_table
from salmonjax.spawner_recruit.regression import reconstruction
from salmonjax.spawner_recruit.regression.inputs import prepare, year_step
from salmonjax.spawner_recruit.regression.model import RegressionModel
from salmonjax.spawner_recruit.regression.priors import RegressionPriors, resolve
from salmonjax.spawner_recruit.regression.result import RegressionFit
from salmonjax.tables import Source

_OF_A_STOCK = ("u_msy", "s_msy", "log_alpha", "beta")
_ORDER = (*_OF_A_STOCK, "phi", "sigma", "mean_log_alpha", "sd_log_alpha")


def regress(
    brood_table: BroodTable | Data | Source,
    *,
    model: str = "independent",
    ar1: bool = False,
    priors: RegressionPriors | str = "default",
    vulnerability: Mapping[str, float] | None = None,
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    max_iterations: int = MAX_ITERATIONS,
    target_accept: float = 0.9,
    max_tree_depth: int = 10,
    seed: int = 0,
    device: str | None = None,
    vectorise: bool | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> RegressionFit:
    """Fit log(R / S) = log alpha - beta S + residual to each stock (Staton et al. 2020).

    Args:
        brood_table: A `BroodTable`; `Data`, from which one is reconstructed; or a path or
            DataFrame for `read_brood_table`.
        model: "independent" fits each stock alone. "mixed" draws log alpha from a normal
            distribution among stocks, and shares sigma and phi.
        ar1: Whether residuals are AR(1). Those k brood years apart have correlation phi^k.
        priors: "default", "staton2020" or a `RegressionPriors`.
        vulnerability: Each stock's share of the exploitation rate, for the mixed-stock reference
            points. By default that of the `Data` behind the table, or else 1.

    The other arguments are those of `salmonjax.inference.sample`.

    Example:
        >>> import salmonjax as sj
        >>> data = sj.spawner_recruit.read(**sj.datasets.example("single_stock"))
        >>> regress(data, ar1=True).stock_reference_points()  # doctest: +SKIP
    """
    settings = Settings(
        chains=chains,
        warmup=warmup,
        draws=draws,
        max_iterations=max_iterations,
        target_accept=target_accept,
        max_tree_depth=max_tree_depth,
        seed=seed,
        device=device,
        vectorise=vectorise,
        threads=threads,
        progress=progress,
    )
    check_choice("model", model, ("independent", "mixed"))
    check_choice("ar1", ar1, (False, True))
    broods, shares = _pairs(brood_table, vulnerability)
    if model == "mixed" and len(broods.stocks) == 1:
        raise InputError(
            f"The mixed model needs several stocks, and the brood table has only "
            f"{broods.stocks[0]!r}. Use the independent model."
        )
    if ar1 and year_step(broods.table) == 2:
        note = "The pairs come from every other year, so phi links broods two years apart."
        broods = replace(broods, notes=(*broods.notes, note))
    priors = resolve(priors, broods)
    target = _target(broods, model == "mixed", bool(ar1), priors)

    def build(samples: Samples) -> RegressionFit:
        return RegressionFit(samples, broods, model, bool(ar1), priors, shares, _device=device)

    with kept_as(build):
        result = build(run(target, settings, _in_order))
    for doubt in result.warnings:
        if doubt not in broods.warnings:  # The table raised its own.
            warn_doubtful(doubt)
    return result


def _pairs(
    source: BroodTable | Data | Source, vulnerability: Mapping[str, float] | None
) -> tuple[BroodTable, np.ndarray]:
    """The brood table, and its stocks' vulnerabilities."""
    if isinstance(source, Data):
        source = reconstruction.brood_table(source)
    broods = source if isinstance(source, BroodTable) else read_brood_table(source)
    known = dict(broods.vulnerability)
    if not isinstance(vulnerability, Mapping | None):
        raise InputError("vulnerability is not a mapping. Give it as {stock: share}.")
    for stock, share in (vulnerability or {}).items():
        check_choice("A stock named in vulnerability", stock, (*broods.stocks, *broods.left_out))
        check_number(f"The vulnerability of {stock}", share, at_least=0, at_most=1)
        known[stock] = share
    return broods, np.array([known.get(stock, 1) for stock in broods.stocks], float)


def _target(broods: BroodTable, mixed: bool, ar1: bool, priors: RegressionPriors) -> Target:
    errors = ["phi", "sigma"] if ar1 else ["sigma"]
    among_stocks = ["mean_log_alpha", "sd_log_alpha"] if mixed else []
    return Target(
        RegressionModel(mixed, ar1),
        prepare(broods, priors),
        leading=[*_OF_A_STOCK, *errors, *among_stocks],
        dims=dict.fromkeys([*_OF_A_STOCK, *([] if mixed else errors)], ("stock",)),
        coords={"stock": list(broods.stocks)},
    )


def _in_order(posterior: xr.Dataset) -> xr.Dataset:
    return posterior[[name for name in _ORDER if name in posterior]]
