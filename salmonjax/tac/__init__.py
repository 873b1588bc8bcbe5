"""Comparable-risk update of a total allowable catch (TAC) after a survey of recruitment.

`read` takes the table of consequences and `update` revises the TAC. The pure JAX rule is in
`kernels`.
"""

from typing import TYPE_CHECKING

from salmonjax._lazy import on_first_use

if TYPE_CHECKING:
    from salmonjax.tac import kernels
    from salmonjax.tac.data import Data
    from salmonjax.tac.reading import read
    from salmonjax.tac.result import Update
    from salmonjax.tac.survey import Survey, SurveyRegression, fit_survey
    from salmonjax.tac.updating import update

__all__ = [
    "Data",
    "Survey",
    "SurveyRegression",
    "Update",
    "fit_survey",
    "kernels",
    "read",
    "update",
]

__getattr__, __dir__ = on_first_use(__name__)
