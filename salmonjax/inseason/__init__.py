"""In-season run size and escapement risk: the Bayes Tool, for any river with a daily index.

`read` takes past seasons, a `prior_from_...` function gives the pre-season forecast, and `update`
or `update_season` combines them; `before_season` takes the forecast alone. `retrospective` tests
the update on past years, and `cross_validate` and `climate_window` test a pre-season forecast. The
pure JAX update is in `kernels`.
"""

from typing import TYPE_CHECKING

from salmonjax._lazy import on_first_use

if TYPE_CHECKING:
    from salmonjax.inseason import kernels
    from salmonjax.inseason.data import Data
    from salmonjax.inseason.discrete import discrete_update
    from salmonjax.inseason.prior import (
        Prior,
        prior_from_draws,
        prior_from_forecast,
        prior_from_last_year,
    )
    from salmonjax.inseason.reading import read
    from salmonjax.inseason.result.update import Update
    from salmonjax.inseason.updating import before_season, update, update_season
    from salmonjax.inseason.validation.climate import climate_window
    from salmonjax.inseason.validation.forecasts import CrossValidation, cross_validate
    from salmonjax.inseason.validation.leave_one_out import Retrospective, retrospective

__all__ = [
    "CrossValidation",
    "Data",
    "Prior",
    "Retrospective",
    "Update",
    "before_season",
    "climate_window",
    "cross_validate",
    "discrete_update",
    "kernels",
    "prior_from_draws",
    "prior_from_forecast",
    "prior_from_last_year",
    "read",
    "retrospective",
    "update",
    "update_season",
]

__getattr__, __dir__ = on_first_use(__name__)
