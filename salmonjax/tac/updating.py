"""The entry point: from a consequence table and a survey to a revised TAC."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from salmonjax._errors import InputError, check_number, warn_doubtful
from salmonjax.tables import Source
from salmonjax.tac import doubts
from salmonjax.tac.data import Data
from salmonjax.tac.outcomes import format_tac
from salmonjax.tac.priors import named_priors
from salmonjax.tac.reading import Weights, read, read_weights
from salmonjax.tac.result import Update
from salmonjax.tac.solving import answers, solve
from salmonjax.tac.survey import Survey, SurveyRegression, fit_survey


def update(
    data: Data | Source,
    *,
    initial_tac: float,
    likelihood: Weights | None = None,
    survey: Survey | float | None = None,
    prior: Weights | None = None,
    trapezium: Sequence[float] | None = None,
    recruitment_scale: float | Literal["mean"] = 1.0,
    first_year: int | None = None,
    last_year: int | None = None,
    catch_taken: float = 0.0,
    max_catch_per_recruit: float | None = None,
    minimum_recruitment: float = 0.0,
    device: str | None = None,
) -> Update:
    """Revise a TAC so that its risk after a survey is the risk that was accepted before it.

    The revised TAC T solves `sum_i posterior_i C(i, T) = sum_i prior_i C(i, initial_tac)`
    (Butterworth, "A possible straightforward approach to TAC update given a survey estimate of
    recruitment", MARAM, University of Cape Town). The right side is the criterion. C is linear
    between the table's TACs, and nothing is extrapolated. With a survey, the likelihood is the
    normal density of its logarithm, as `fit_survey` describes.

    Args:
        data: From `read`, or a consequence table as a path or DataFrame.
        initial_tac: The TAC set before the survey.
        likelihood: Of each recruitment: numbers in the order of the table's rows, or a table with
            the columns recruitment and likelihood. Default: the consequence table's own column.
        survey: This year's survey or just its estimate, in place of `likelihood`. Needs a history.
        prior: "uniform", "trapezium", "favours_low", "favours_high", or weights given like
            `likelihood`. Default: the consequence table's own column, or else uniform. The
            trapezium is 0.3 at each end, 1 along its top and 0 outside. The two that favour an end
            run straight from 1 there to 0.3 at the other. The scale of weights does not matter.
        trapezium: Its four corners, as (0.25, 0.5, 0.75, 1). Default: the table's range of
            recruitment, cut in thirds.
        recruitment_scale: One unit of the table's recruitment in the units of the history, or
            "mean" if the table gives multiples of the mean recruitment of the whole history,
            whichever years are chosen.
        first_year: The first year of the survey regression.
        last_year: Its last year.
        catch_taken: The catch since the initial decision, in the TAC's units. It rules out
            recruitments below `catch_taken / max_catch_per_recruit`. That is news, so it changes
            the posterior and not the criterion.
        max_catch_per_recruit: The most that one unit of the table's recruitment could have
            yielded by now, in the TAC's units.
        minimum_recruitment: A lower bound given directly, in the table's units.
        device: Where to compute.

    Examples:
        >>> import salmonjax as sj
        >>> data = sj.tac.read(**sj.datasets.example("tac"))
        >>> result = sj.tac.update(data, initial_tac=200, survey=110)
        >>> result.tac > 200
        True
    """
    data = data if isinstance(data, Data) else read(data)
    check_number("initial_tac", initial_tac, at_least=0)
    notes = [*data.notes, *_initial_tac_notes(data, initial_tac)]
    prior_name, priors = _priors(data, prior, trapezium, notes)
    found = doubts.on_table(data)

    regression, scale = None, 1.0
    if survey is None:
        if (first_year, last_year, recruitment_scale) != (None, None, 1.0):
            raise InputError(
                "first_year, last_year and recruitment_scale apply to a survey and its history, "
                "and no survey was given. Give the survey's estimate, or leave them out."
            )
        log_likelihood = _given_likelihood(data, likelihood, notes)
    elif likelihood is not None:
        raise InputError("Both a likelihood and a survey were given. Drop one.")
    else:
        survey = survey if isinstance(survey, Survey) else Survey(survey)
        regression = fit_survey(data, first_year=first_year, last_year=last_year)
        scale = _scale(data, recruitment_scale)
        log_likelihood = _survey_likelihood(data, regression, survey, scale, notes, found)

    bound = _lower_bound(catch_taken, max_catch_per_recruit, minimum_recruitment)
    possible = data.recruitments >= bound * (1 - 1e-12)
    if bound:
        notes.append(
            f"Recruitment is at least {bound:,.4g}, which rules out {(~possible).sum()} of the "
            f"table's {len(possible)} recruitments after the survey, but none before it."
        )
    bounded = np.where(possible, log_likelihood, -np.inf)
    if not np.isfinite(bounded[priors[prior_name] > 0]).any():
        raise InputError(
            "No recruitment in the table is left: each has a prior of 0, has a likelihood of 0, or "
            "is too small for the catch already taken. Check the units, or add larger recruitments."
        )

    solved = solve(data, priors[prior_name], bounded, float(initial_tac), device)
    table = answers(data, solved, "prior", [prior_name]).drop(columns="prior")
    table["initial_tac"] = float(initial_tac)
    table["change"] = table["tac"] / initial_tac - 1 if initial_tac else np.nan
    table["curve"] = table.pop("curve")
    curves, solutions = np.asarray(solved.after)[0], np.asarray(solved.solutions)[0]
    found += doubts.on_answers(data.tacs, table, curves, solutions)
    found += doubts.on_catch(data.tacs, table, catch_taken)
    for doubt in found:
        warn_doubtful(doubt)

    recruitment = {
        "recruitment": data.recruitments,
        "prior": priors[prior_name],
        "likelihood": np.exp(log_likelihood),
        "possible": possible,
        "posterior": solved.posterior[0, 0],
    }
    options = pd.MultiIndex.from_product([data.measures, data.tacs], names=["measure", "tac"])
    return Update(
        data=data,
        initial_tac=float(initial_tac),
        table=table,
        recruitment=pd.DataFrame(recruitment),
        expected=options.to_frame(index=False).assign(
            before=solved.before.ravel(), after=solved.after.ravel()
        ),
        prior=prior_name,
        priors=priors,
        log_likelihood=bounded,
        survey=survey,
        regression=regression,
        recruitment_scale=scale,
        device=device,
        notes=tuple(notes),
        warnings=(*data.warnings, *found, *(regression.warnings if regression else ())),
    )


def _initial_tac_notes(data: Data, initial_tac: float) -> list[str]:
    if not data.tacs[0] <= initial_tac <= data.tacs[-1]:
        raise InputError(
            f"initial_tac is {initial_tac:,.10g}, outside the table's TACs, {data.tacs[0]:,.10g} "
            f"to {data.tacs[-1]:,.10g}. Give it in the table's units, or add it to the table."
        )
    if initial_tac in data.tacs:
        return []
    return ["The initial TAC is not one of the table's, so its consequences are interpolated."]


def _priors(
    data: Data, prior: Weights | None, corners: Sequence[float] | None, notes: list[str]
) -> tuple[str, dict[str, np.ndarray]]:
    """The name of the prior to use, and every prior to compare, that one first."""
    priors = named_priors(data.recruitments, corners)
    if data.prior is not None:
        priors["table"] = data.prior / data.prior.sum()
    if prior is None:
        name = "uniform" if data.prior is None else "table"
    elif isinstance(prior, str) and prior.lower() in priors:
        name = prior.lower()
    elif isinstance(prior, str) and prior.isidentifier():
        raise InputError(
            f"prior is {prior!r}. Use one of {', '.join(priors)}; or give weights or a file."
        )
    else:
        name, weights = "given", read_weights(prior, data.recruitments, "prior")
        priors[name] = weights / weights.sum()
    words = {"table": "the table's own column", "given": "as given"}
    notes.append(f"Prior for recruitment: {words.get(name, name)}.")
    steps = np.diff(np.sort(data.recruitments))
    if name not in words and steps.max() > 1.1 * steps.min():
        notes.append(
            "The recruitments are unevenly spaced and the prior weights each row, so it leans "
            "towards the range where the rows are closest."
        )
    return name, {name: priors[name]} | priors


def _given_likelihood(data: Data, likelihood: Weights | None, notes: list[str]) -> np.ndarray:
    if likelihood is not None:
        weights = read_weights(likelihood, data.recruitments, "likelihood")
        notes.append("Likelihood: as given.")
    elif data.likelihood is not None:
        weights = data.likelihood
        notes.append("Likelihood: the table's own column.")
    else:
        raise InputError(
            "There is nothing to update with. Give the likelihood of each recruitment, or this "
            "year's survey together with a history of past surveys."
        )
    with np.errstate(divide="ignore"):
        return np.log(weights)


def _scale(data: Data, recruitment_scale: float | str) -> float:
    if recruitment_scale == "mean" and data.history is not None:
        # The table's unit is fixed, whichever years the regression uses.
        history = data.history if data._all_years is None else data._all_years
        return float(history["recruitment"].mean())
    check_number("recruitment_scale, if it is not 'mean',", recruitment_scale, above=0)
    return float(recruitment_scale)


def _survey_likelihood(
    data: Data,
    regression: SurveyRegression,
    survey: Survey,
    scale: float,
    notes: list[str],
    found: list[str],
) -> np.ndarray:
    mean, sigma = regression.predict(data.recruitments * scale, survey)
    implied = regression.implied_recruitment(survey) / scale
    notes += regression.notes
    notes.append(
        f"Likelihood: from a survey of {survey.estimate:,.10g}, with k {regression.k:.3g} and "
        f"sigma {sigma:.3g}. Alone, it points to a recruitment of {format_tac(implied)}."
    )
    if scale != 1:
        notes.append(f"One unit of the table's recruitment is {format_tac(scale)} in the history.")
    if survey.cv is None and regression.years["cv"].notna().any():
        notes.append("This year's survey has no CV, so it takes the past surveys' average.")
    if regression.years["mortality"].any() and None in (survey.mortality, survey.time):
        notes.append("Where this year's mortality or timing is not given, it is the past average.")
    if regression.years["catch"].any() and not survey.catch:
        notes.append("Past surveys allow for catch taken before them; this year's is taken as 0.")
    if survey.coverage < 1 and not survey.coverage_cv:
        notes.append("The survey's partial coverage has no CV, so it is taken as known exactly.")
    distance = (np.log(survey.estimate) - mean) / sigma
    found += doubts.on_survey(data, distance, implied)
    return -0.5 * distance**2 - np.log(sigma * np.sqrt(2 * np.pi))


def _lower_bound(catch: float, catch_per_recruit: float | None, minimum: float) -> float:
    check_number("catch_taken", catch, at_least=0)
    check_number("minimum_recruitment", minimum, at_least=0)
    if catch_per_recruit is not None:
        check_number("max_catch_per_recruit", catch_per_recruit, above=0)
        return max(minimum, catch / catch_per_recruit)
    if catch and not minimum:
        raise InputError(
            "catch_taken bounds recruitment only with max_catch_per_recruit: the most that one "
            "unit of the table's recruitment could have yielded by now. If catch and recruitment "
            "have the same units, give the highest plausible harvest rate, or 1."
        )
    return minimum
