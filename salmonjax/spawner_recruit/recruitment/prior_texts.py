"""The option `prior`: texts such as "Bear:s_max=uniform(1,50000)", which each change one."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from salmonjax._errors import InputError, check_choice
from salmonjax.spawner_recruit.recruitment.capacity import CAPACITIES, two_capacities
from salmonjax.spawner_recruit.recruitment.prior import Prior, by_stock

if TYPE_CHECKING:
    from salmonjax.spawner_recruit.recruitment.priors import RecruitmentPriors


def changes_from(
    texts: str | Iterable[str], priors: "RecruitmentPriors", stocks: Sequence[str]
) -> tuple[dict[str, Any], set[str]]:
    """The fields of `priors` that the texts change, and the parameters that they name."""
    parsed = [_parse(x, priors, stocks) for x in ([texts] if isinstance(texts, str) else texts)]
    if len({each[:2] for each in parsed}) < len(parsed):
        raise InputError("Two priors are given for one parameter of one stock. Drop one.")
    changes: dict[str, Any] = {}

    def so_far(name: str) -> Any:
        return changes.get(name, getattr(priors, name))

    # A stock's own prior overrules one for all the stocks, whichever is given first.
    for stock, name, prior in sorted(parsed, key=lambda each: each[0] is not None):
        whose = [stock] if stock else stocks
        for other in CAPACITIES if name in CAPACITIES else ():
            if any(each[:2] == (stock, other) for each in parsed) and other != name:
                raise two_capacities(stock or "every stock", name, other)
            if other in priors._RANGES:
                kept = by_stock(so_far(other), stocks)
                changes[other] = {key: each for key, each in kept.items() if key not in whose}
        if name in priors._BY_STOCK:
            changes[name] = by_stock(so_far(name), stocks) | dict.fromkeys(whose, prior)
        elif name in priors._BY_LABEL and stock:
            rest = so_far(name)
            changes[name] = {**({"": rest} if isinstance(rest, Prior) else rest), stock: prior}
        else:
            changes[name] = prior
    return changes, {name for _, name, _ in parsed}


def _parse(
    text: str, priors: "RecruitmentPriors", stocks: Sequence[str]
) -> tuple[str | None, str, Prior]:
    match = re.fullmatch(r"(?:(.+):)?\s*(\w+)\s*=([^=]+)", str(text).strip())
    if match is None:
        raise InputError(
            f"The prior {text!r} cannot be read. Write it as s_max=uniform(1,50000), or as "
            "Bear:s_max=lognormal(20000,0.5) for one stock."
        )
    stock, name = match[1] and match[1].strip(), match[2].lower()
    check_choice("The parameter of a prior", name, priors._RANGES)
    if stock is not None and name not in priors._BY_LABEL:
        stock = next((each for each in stocks if each.casefold() == stock.casefold()), stock)
        check_choice("A stock named in the priors", stock, stocks)
        if name not in priors._BY_STOCK:
            raise InputError(f"All the stocks have one prior for {name}. Drop '{stock}:'.")
    return stock, name, Prior.parse(match[3])
