"""Which errors of observation are estimated."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from salmonjax._errors import InputError
from salmonjax.spawner_recruit.data import Data
from salmonjax.spawner_recruit.series import AGES, Series, as_texts, called, key_of, plain
from salmonjax.tables.names import listed


@dataclass(frozen=True)
class Errors:
    """The keys of the series whose error is estimated, or the labels of single periods.

    Attributes:
        instead: In place of their CVs.
        extra: On top of their CVs.
        ages: The age samples whose effective size is estimated.
    """

    instead: tuple[str, ...] = ()
    extra: tuple[str, ...] = ()
    ages: tuple[str, ...] = ()

    @classmethod
    def chosen(
        cls, data: Data, estimate_error: str | Iterable[str], extra_error: str | Iterable[str]
    ) -> "Errors":
        """The options of `fit`, checked. A series that has no CVs needs no option."""
        weighted = [each for each in data.every_series() if each.seen.any()]
        sampled = [key_of(stock, AGES) for stock in data.age_samples()]
        found: dict[str, set[str]] = {"estimate_error": set(), "extra_error": set()}
        ages: set[str] = set()
        for option, texts in zip(found, (estimate_error, extra_error), strict=True):
            for text in map(data.without_lone_stock, as_texts(texts, option)):
                if own := {key for key in sampled if plain(text) in (AGES, plain(key))}:
                    ages |= own
                else:
                    also = [AGES] * bool(sampled)
                    found[option] |= {each.key for each in called(text, weighted, option, also)}
        instead, extra = found.values()
        if both := sorted(instead & extra):
            raise InputError(
                f"The error of {listed(both)} is to be estimated both in place of the CVs and on "
                "top of them. Name each series in only one of estimate_error and extra_error."
            )
        exact = [each for each in weighted if not each.cv[each.seen].any()]
        for each in exact:
            if all(other in exact for other in weighted if other.key == each.key):
                instead.add(each.key)
            elif each.key not in instead | extra:  # Its other periods keep their CVs.
                instead.add(each.label)
        keys = list(dict.fromkeys(name for each in weighted for name in (each.key, each.label)))
        return cls(
            tuple(key for key in keys if key in instead),
            tuple(key for key in keys if key in extra - instead),
            tuple(key for key in sampled if key in ages),
        )

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Errors":
        """The inverse of `dataclasses.asdict`, after JSON."""
        return cls(**{name: tuple(keys) for name, keys in record.items()})

    @property
    def counts(self) -> tuple[str, ...]:
        """The keys that have an `observation_sd`, in its order."""
        return (*self.instead, *self.extra)

    def name_of(self, series: Series) -> str | None:
        """That of its `observation_sd`, if it has one."""
        return next((x for x in (series.key, series.label) if x in self.counts), None)

    def known_variance(self, series: Series) -> np.ndarray:
        """By year, the variance of the logarithm that the CVs give; 0 where there is no value."""
        return np.log1p(
            np.where(series.seen & (self.name_of(series) not in self.instead), series.cv, 0) ** 2
        )

    def notes(self) -> list[str]:
        """The choice in words."""
        texts = {
            "The error of {} is estimated, in place of any CVs given or assumed.": self.instead,
            "The error of {} is estimated on top of the CVs.": self.extra,
            "The effective size of the samples of {} is estimated.": self.ages,
        }
        return [text.replace("{}", listed(keys)) for text, keys in texts.items() if keys]
