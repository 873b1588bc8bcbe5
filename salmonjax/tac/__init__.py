"""Comparable-risk update of a total allowable catch (TAC) after a survey of recruitment."""

from salmonjax.tac.data import Data
from salmonjax.tac.kernels import comparable_tac
from salmonjax.tac.reading import read
from salmonjax.tac.result import Update
from salmonjax.tac.survey import Survey, SurveyRegression, fit_survey
from salmonjax.tac.updating import update

__all__ = [
    "Data",
    "Survey",
    "SurveyRegression",
    "Update",
    "comparable_tac",
    "fit_survey",
    "read",
    "update",
]
