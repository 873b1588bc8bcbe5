"""Columns of CVs and standard deviations, and the series that each belongs to."""

import functools
import re
from typing import NamedTuple

from salmonjax.tables.columns import Columns
from salmonjax.tables.names import name_key, words

_CV = {"cv", "cvs"}
_VARIANCE = {"var", "variance"}
_SD = {"sd", "se", "std", "stdev", "stderr", "stddev", *_VARIANCE}
_SPELLED_OUT = {
    "cv": r"\b(?:c v|coef\w* (?:of )?var\w*)\b",
    "sd": r"\b(?:s [de]|st(?:andar)?d? (?:dev|err)\w*)\b",
}


class Uncertainty(NamedTuple):
    """The column that gives an estimate's CV or its standard deviation, if there is one."""

    column: str | None = None
    is_sd: bool = False


@functools.lru_cache(maxsize=2**14)
def error_subject(header: str) -> tuple[str, bool] | None:
    """What the header is the error of ("tower" for tower.cv, "" for cv), and whether as an SD."""
    # R tells a second column named cv from the first as cv.1.
    parts = _words(re.sub(r"(?i)^(cv|sd|se)\.\d$", r"\1", header))
    for at in (0, -1) if parts else ():
        if parts[at] in _CV | _SD:
            return "".join(parts[1:] if at == 0 else parts[:-1]), parts[at] in _SD
    joined = re.fullmatch(r"cv(.+)|(.+)cv", name_key(header))
    return (joined[1] or joined[2], False) if joined else None


def is_variance(header: str) -> bool:
    """Whether a column of errors holds the squares of standard deviations."""
    return bool(_VARIANCE.intersection(_words(header)))


def _words(header: str) -> list[str]:
    text = " ".join(words(header))
    for short, pattern in _SPELLED_OUT.items():
        text = re.sub(pattern, short, text)
    return [word for word in text.split() if word != "of"]


def is_plain_error(table: Columns, error: Uncertainty) -> bool:
    """Whether the header is just cv or sd."""
    return error_subject(table.written(str(error.column))) in (("", False), ("", True))


def error_owners(table: Columns) -> dict[Uncertainty, str | None]:
    """Each column of errors, with the column that its name or its place ties it to.

    `cv.w` belongs to the only column that starts with w. Several columns headed just `cv` each
    belong to the one on their left.
    """
    subjects = {column: error_subject(table.written(column)) for column in table.headers}
    errors = {c: found for c, found in subjects.items() if found and table.holds_numbers(c)}
    series = {c: name_key(table.written(c)) for c in table.headers if subjects[c] is None}
    series = {column: key for column, key in series.items() if table.holds_numbers(column)}
    plain = [is_sd for subject, is_sd in errors.values() if not subject]
    owners = {}
    for column, (subject, is_sd) in errors.items():
        if subject:
            found = [other for other, key in series.items() if key == subject]
            found = found or [other for other, key in series.items() if key.startswith(subject)]
            found = found or [other for other in series if words(other)[-1:] == [subject]]
        else:
            left = table.headers[: table.headers.index(column)]
            found = [other for other in left if other in series][-1:] * (plain.count(is_sd) > 1)
        owners[Uncertainty(column, is_sd)] = found[0] if len(found) == 1 else None
    return owners
