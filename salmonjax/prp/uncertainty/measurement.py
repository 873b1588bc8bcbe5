"""What proportional and depensatory measurement error do to the risks."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from salmonjax._display import warning_lines
from salmonjax._errors import check_number
from salmonjax._result import Place, Result
from salmonjax._runtime import computing
from salmonjax.prp.options import Numbers, Prps, several
from salmonjax.prp.result import Risk, for_display, require_result
from salmonjax.prp.stock.curve import Curve
from salmonjax.prp.stock.fitting import Stock


@dataclass(frozen=True, repr=False, eq=False)
class MeasurementError(Result):
    """Risks when management follows an imperfect index. Make it with `measurement_error`.

    Attributes:
        estimate: The result for the counts, which are taken to be the true abundance.
        cvs: The index's CVs, led by 0 for comparison.
        scale: The index's scale (alpha).
        depensation: Its exponent (beta); below 1 it is depensatory.
        notes: What was read and assumed.
        warnings: Reasons for doubt.
    """

    estimate: Risk
    cvs: tuple[float, ...]
    scale: float
    depensation: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _curves: Mapping[tuple[str, float], Curve]

    def curves(self, prp: Prps | None = None) -> pd.DataFrame:
        """The risks for each `cv`. `prp` is in true fish and `index_prp` is on the index."""
        points = self.estimate._points(prp)

        def table(name: str, _: Stock) -> pd.DataFrame:
            tables = {cv: self._curves[name, cv].risks(points[name]) for cv in self.cvs}
            frame = pd.concat(tables, names=["cv"]).reset_index(level=0)
            frame.insert(4, "index_prp", self.scale * frame["prp"] ** self.depensation)
            return frame

        return self.estimate._by_stock(table)

    def summary(self) -> pd.DataFrame:
        """The paper's Table 3 for each `cv`.

        Returns:
            The `mean` and `variance` of the log index, the `error_share` of that variance, and
            `z_factor`, by which the error shrinks the standard normal variate of any PRP. For
            Chinook at CVs of 0.15 and 0.3 the variances are 0.165 and 0.233; the paper has 0.166
            and 0.233.
        """
        cv = np.array(self.cvs)

        def table(_: str, stock: Stock) -> pd.DataFrame:
            process = stock.process()
            variance = (self.depensation * float(process.spread)) ** 2 + cv**2
            columns = {
                "cv": cv,
                "mean": np.log(self.scale) + self.depensation * process.mu,
                "variance": variance,
                "error_share": cv**2 / variance,
                "z_factor": np.sqrt(1 - cv**2 / variance),
            }
            return pd.DataFrame(columns)

        with computing(self.estimate._settings.device):
            return self.estimate._by_stock(table)

    def write(self, folder: Place) -> Path:
        """Write the folder of `salmonjax prp`, with these curves beside the estimate's."""
        return self.estimate.write(folder, measurement_error=self)

    def _display(self) -> tuple[list[str], pd.DataFrame | None]:
        lines = [
            "Risk of management error with measurement error",
            *self.notes,
            *warning_lines(self.warnings),
        ]
        return lines, for_display(self.curves() if self.estimate.prp else self.summary())


def measurement_error(
    result: Risk, *, cv: Numbers = (0.15, 0.3), scale: float = 1.0, depensation: float = 1.0
) -> MeasurementError:
    """The risks if the stock were monitored with an index instead of its present counts.

    The index is y = alpha A^beta exp(delta), with A the abundance and delta normal with standard
    deviation `cv` (Bernard et al. 2009, Table 3). A PRP becomes alpha PRP^beta on the index, so
    alpha cancels and the variance of log abundance gains (cv / beta)^2. Under AR(1) the error is
    added to each simulated year, and is not itself autocorrelated.

    Risks estimated from an index already include that index's error. Do not add it again.

    Args:
        result: What `risk` returned, for counts with no error of note.
        cv: One or several coefficients of variation of the index.
        scale: The share of fish that a proportional index counts (alpha).
        depensation: The exponent beta: 1 for a proportional index; less for a depensatory one,
            such as an aerial survey.

    Examples:
        >>> import salmonjax as sj
        >>> result = sj.prp.risk(**sj.datasets.example("goodnews_chinook"))
        >>> sj.prp.measurement_error(result).summary()["error_share"].round(2).tolist()
        [0.0, 0.14, 0.39]
    """
    require_result(result)
    cvs = tuple(sorted({0.0, *several("cv", cv, most=10, at_least=0, at_most=2)}))
    check_number("scale", scale, above=0)
    check_number("depensation", depensation, at_least=0.01, at_most=1)
    curves = {
        (name, each): Curve.of(stock.process(), stock.model, result._settings, each / depensation)
        for name, stock in result._stocks.items()
        for each in cvs
    }
    kind = "proportional" if depensation == 1 else f"depensatory (beta = {depensation:g})"
    note = f"The counts are taken as the true abundance, and the index as {kind}."
    notes = (*result.notes, note)
    return MeasurementError(result, cvs, scale, depensation, notes, result.warnings, curves)
