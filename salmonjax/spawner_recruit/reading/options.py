"""The reader's options, checked, and the defaults for what a table leaves out."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from salmonjax._errors import InputError, check_choice, check_number
from salmonjax.spawner_recruit.series import ABOVE, BELOW, ESCAPEMENT, IN_RIVER, as_texts
from salmonjax.tables.age_names import OLDEST_AGE
from salmonjax.tables.names import name_key
from salmonjax.tables.span import Span
from salmonjax.tables.table import LARGEST_CV

DEFAULT_CVS = {"escapement": 0.2, "harvest": 0.1, "run": 0.15}
DEFAULT_AGE_SAMPLE_SIZE = 100.0
LARGEST_SAMPLE_SIZE = 100_000
UNNAMED_STOCK = "stock"
_ESCAPEMENT = ("escapement", "escapement_cv", "escapement_sd", "observed", "method", "cv", "sd")
_HARVEST = ("harvest", "harvest_cv", "harvest_sd")
TWO_FISHERIES = (BELOW, IN_RIVER, ABOVE)
_IN_RIVER = (IN_RIVER, f"{IN_RIVER}_cv", f"{IN_RIVER}_sd")
_SIDES = (*(f"{side}{end}" for side in (BELOW, ABOVE) for end in ("", "_cv", "_sd")), *_IN_RIVER)
_INDICES = ("series", "value", "observed", "cv", "sd", "measures", "absolute", "period")
AGE_ROLES = tuple(f"age_{age}" for age in range(1, OLDEST_AGE + 1))
_AGES = ("sample_size", *AGE_ROLES)
ROLES = {
    "escapement": ("year", "stock", *_ESCAPEMENT, *_IN_RIVER),
    "harvest": ("year", "stock", "fishery", *_HARVEST, "cv", "sd", *_SIDES),
    "ages": ("year", "stock", "age", "count", *_AGES),
    "vulnerability": ("stock", "vulnerability"),
    "run_table": (
        *("year", "stock", *_ESCAPEMENT, *_HARVEST, "run", "run_cv", "run_sd", *_AGES, *_SIDES),
    ),
    "indices": ("year", "stock", *_INDICES),
}


def chosen_indices(index: str | Iterable[str], in_river: str | Iterable[str]) -> dict[str, str]:
    """What each index that the options name observes."""
    names = as_texts(index, "index"), as_texts(in_river, "in_river_index")
    keys = [name_key(name) for own in names for name in own]
    if twice := [name for own in names for name in own if keys.count(name_key(name)) > 1]:
        raise InputError(f"The index {twice[0]!r} is named twice. Name it once.")
    return dict.fromkeys(names[0], ESCAPEMENT) | dict.fromkeys(names[1], IN_RIVER)


def chosen_changes(given: str | Iterable[str]) -> tuple[tuple[str, int], ...]:
    """Each change of method as a series and a year."""
    changes = []
    for text in as_texts(given, "method_change"):
        if (match := re.fullmatch(r"(.+?)\s*[=:]\s*(\d{4})", text)) is None:
            raise InputError(
                f"The method change {text!r} cannot be read. Give the series and the first year of "
                "the new method, as in aerial=1989."
            )
        changes.append((match[1], int(match[2])))
    return tuple(changes)


def index_role(name: str) -> str:
    """The role of an index's column."""
    return f"index {name}"


def roles_with(indices: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """`ROLES`, with those of these indices' errors, as "weir_cv"."""
    errors = tuple(f"{name_key(name)}_{kind}" for name in indices for kind in ("cv", "sd"))
    holders = ("run_table", "escapement", "harvest")
    return {label: own + errors * (label in holders) for label, own in ROLES.items()}


@dataclass(frozen=True)
class Options:
    """The options of `read`, which describes them. None is an option that was not given."""

    cvs: dict[str, float | None] = field(default_factory=dict)
    age_sample_size: float | None = None
    age_units: str | None = None
    age_at_return: int | None = None
    stock: str | None = None
    span: Span = field(default_factory=Span)
    indices: dict[str, str] = field(default_factory=dict)
    changes: tuple[tuple[str, int], ...] = ()

    def __post_init__(self) -> None:
        for quantity, cv in self.cvs.items():
            if cv is not None:
                check_number(f"{quantity}_cv", cv, above=0, at_most=LARGEST_CV)
        if self.age_sample_size is not None:
            size = self.age_sample_size
            check_number("age_sample_size", size, above=0, at_most=LARGEST_SAMPLE_SIZE)
        if self.age_units is not None:
            check_choice("age_units", self.age_units, ("counts", "fish", "proportions", "percent"))
        if self.age_at_return is not None:
            age = self.age_at_return
            check_number("age_at_return", age, at_least=1, at_most=OLDEST_AGE, whole=True)
        if self.stock is not None and not (isinstance(self.stock, str) and self.stock.strip()):
            raise InputError(f"stock is {self.stock!r}. Give the stock's name as text.")
