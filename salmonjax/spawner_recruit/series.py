"""One run of yearly observations, whatever it counts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from salmonjax._errors import InputError
from salmonjax.tables.names import listed, name_key
from salmonjax.tables.units import without_unit

ESCAPEMENT, IN_RIVER, RUN = "escapement", "in_river", "run"
HARVEST, BELOW, ABOVE = HARVESTS = ("harvest", "harvest_below", "harvest_above")
AGES = "ages"


@dataclass(frozen=True, eq=False)
class Series:
    """Lognormal observations of one state, made by one method.

    Attributes:
        name: Its column, or its name in a long table. A change of method makes several series of
            one name, which share an estimated error but not a catchability.
        stock: None for all the stocks together, and so for a lone one.
        state: "escapement", "in_river", "run", "harvest", "harvest_below" or "harvest_above".
        value: NaN where nothing was observed. A harvest of zero is a closed fishery.
        cv: Zero where none was given and the error is to be estimated. Infinite for a value that
            has no weight, because it only follows from others.
        absolute: Whether it counts every fish. An index sees an unknown share, its catchability.
        period: Tells apart the series of one name.
    """

    name: str
    stock: str | None
    state: str
    value: Float[np.ndarray, " year"]
    cv: Float[np.ndarray, " year"]
    absolute: bool = True
    period: str = ""

    @property
    def key(self) -> str:
        """The stock and the name, as options give them."""
        return key_of(self.stock, self.name)

    @property
    def label(self) -> str:
        """The key and the period, which no other series has."""
        return f"{self.key} {self.period}".rstrip()

    @property
    def seen(self) -> Bool[np.ndarray, " year"]:
        """The years whose observation has weight."""
        return (self.value > 0) & np.isfinite(self.cv)

    def is_called(self, text: str) -> bool:
        """Whether an option that gives this text means this series."""
        name = without_unit(self.name)
        names = [key_of(x, y) for x in (None, self.stock) for y in (name, f"{name} {self.period}")]
        return plain(text) in map(plain, (*names, self.label))


def key_of(stock: str | None, name: str) -> str:
    """What a stock's series of this name is called."""
    return name if stock is None else f"{stock}:{name}"


def plain(text: str) -> str:
    """A series' name without the differences that do not count."""
    return ":".join(name_key(part) or part.strip() for part in str(text).split(":"))


def called(
    text: str, among: Sequence[Series], option: str, also: Iterable[str] = ()
) -> list[Series]:
    """The series that `text` means, of which there must be some."""
    if found := [each for each in among if each.is_called(text)]:
        return found
    names = dict.fromkeys([*(each.name for each in among), *also])
    choice = f"Give one of: {listed(names, 20)}" if names else "There is none: drop it"
    stocks = ", or STOCK:NAME for one stock's" * any(each.stock for each in among)
    raise InputError(
        f"{option} names {text!r}, which is no series that it suits. {choice}{stocks}."
    )


def as_texts(given: str | Iterable[str] | None, option: str) -> tuple[str, ...]:
    """An option that takes one text or several."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    texts = () if given is None else tuple(given) if several else (given,)  # type: ignore[arg-type]
    if not all(isinstance(each, str) and each.strip() for each in texts):
        raise InputError(f"{option} is {given!r}. Give text, or a list of texts.")
    return tuple(dict.fromkeys(str(each).strip() for each in texts))


def span(years: np.ndarray) -> str:
    """The first and last of some years."""
    return f"{years[0]}-{years[-1]}" if len(years) > 1 else str(years[0])


def long_table(series: Sequence[Series], years: np.ndarray) -> pd.DataFrame:
    """The series as `read(indices=...)` takes them."""
    parts = [
        pd.DataFrame(
            {
                "stock": each.stock or "All",
                "series": each.name,
                "period": each.period,
                "measures": each.state,
                "absolute": int(each.absolute),
                "year": years,
                "value": each.value,
                "cv": np.where(each.cv > 0, each.cv, np.nan),
            }
        ).dropna(subset="value")
        for each in series
    ]
    table = pd.concat(parts, ignore_index=True)
    return table if any(each.stock for each in series) else table.drop(columns="stock")
