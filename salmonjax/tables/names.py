"""The field's usual column names, and how headers are compared with them."""

import functools
import re
import statistics
from collections.abc import Hashable, Iterable
from itertools import pairwise

from salmonjax.tables.limits import EARLIEST_YEAR, LATEST_YEAR
from salmonjax.tables.units import without_unit

# Names in one string are equals: a table with two of them is ambiguous. A later string is used
# only when no earlier one matches, which is how `escapement` wins over `mean` over `median`.
_USUAL_NAMES = {
    "year": ("year yr years return_year run_year calendar_year", "brood_year brood_yr byr by"),
    "brood_year": ("brood_year brood_yr byr by brood", "year yr years"),
    "stock": (
        "stock stocks stock_name substock population pop",
        "river system stream tributary",
        "stock_id cu",
        "cu_name stk",
    ),
    "stream": ("stream stream_name sys_nm river creek", "system site stock population name"),
    "escapement": (
        "escapement escapements esc spawn spawner spawners s total_escapement s_obs",
        "mean estimate est count e",
        "median",
        "spwn",
    ),
    "spawners": ("spawners spawner spawn s escapement esc", "spwn escapements sp"),
    "recruits": ("recruits recruit recruitment rec r", "return returns total_return", "recs"),
    "harvest": ("harvest harv catch total_harvest total_catch h h_obs", "c"),
    "run": ("run total_run run_size n_tot n", "return returns total_return abundance"),
    "estimate": ("mean estimate est value", "median"),
    "cv": ("cv coefficient_of_variation",),
    "sd": ("sd se std stdev std_dev standard_deviation standard_error",),
    "escapement_cv": ("escapement_cv cv_e cv_s cv_esc cv_escapement e_cv s_cv esc_cv spawners_cv",),
    "escapement_sd": ("escapement_sd escapement_se sd_e se_e sd_s se_s esc_sd esc_se",),
    "harvest_cv": ("harvest_cv cv_h cv_c cv_harvest cv_catch h_cv harv_cv catch_cv",),
    "harvest_sd": ("harvest_sd harvest_se sd_h se_h catch_sd catch_se",),
    "run_cv": ("run_cv cv_n cv_run n_cv total_run_cv",),
    "run_sd": ("run_sd run_se sd_n se_n",),
    "observed": ("observed obs is_observed",),
    "sample_size": (
        "efn ess n_eff neff effective_n effective_sample_size",
        "sample_size age_sample_size n_aged aged samples n",
    ),
    "age": ("age total_age age_class",),
    "vulnerability": ("vulnerability vuln v",),
    "date": ("date dates", "day"),
    "cpue": ("cpue daily_cpue",),
    "ccpue": ("ccpue cumulative_cpue cum_cpue",),
}
_OTHER_HEADINGS = "name scenario parameter biomass tac probability indicator"
# Words that say nothing of which fish a column holds, as wild or female would.
_FILLER = (
    "(?:total|tot|estimated|estimates?|est|numbers?|num|no|of|fish|salmon|annual|spawning|adults?"
    "|observed|counts?|brood(?:year|yr)?|parent(?:al)?|final|size)"
)
_SUPERSCRIPTS = "\xaa\xb2\xb3\xb9\xba\u02b0-\u02e4\u1d2c-\u1dbf\u2070-\u207f"
_FOOTNOTE = (
    rf"[*#+?\xa7\u2020\u2021{_SUPERSCRIPTS}]+|\^\w|[a-np](?:, ?[a-z])*|\.|[(\[]\w[)\]]"
    r"|[(\[]?(?:prelim(?:inary)?|prov(?:isional)?|est|final|revised)\.?[)\]]?"
)
_YEAR = re.compile(rf"\*?(?:x|y|yr|year)?[ _.]?(\d{{4}})(?:\.0)?(?:[ _]?(?:{_FOOTNOTE})|年)?")


@functools.lru_cache(maxsize=2**14, typed=True)
def name_key(name: Hashable) -> str:
    """A name without its letter case, spaces, punctuation or a unit such as "(thousands)"."""
    return re.sub(r"[\W_]+", "", without_unit(str(name)))


def words(header: str) -> list[str]:
    """The words of a header, however they are joined: "totalSpwn", "tower.cv", "CU_NAME"."""
    return re.findall(r"[^\W\d_]+|\d+", without_unit(re.sub("(?<=[a-z])(?=[A-Z])", " ", header)))


def says_only(header: str, names: Iterable[str]) -> bool:
    """Whether the header is one of `names` among filler words, as in "Spawning Escapement"."""
    # A footnote's mark, or the symbol for the quantity.
    header = re.sub(rf"(?:[{_SUPERSCRIPTS}]+| [a-d]| ?\([SRECHN]\))$", "", header)
    keys = "|".join(key for key in map(name_key, names) if len(key) > 2)
    return bool(keys and re.fullmatch(f"{_FILLER}*(?:{keys}){_FILLER}*", name_key(header)))


def usual_names(role: str) -> list[list[str]]:
    """The names for `role`, in groups from most to least preferred."""
    return [group.split() for group in _USUAL_NAMES.get(role, (role,))]


# One letter is as likely to be a value (N for no) as a heading.
HEADING_KEYS = frozenset(
    name_key(name)
    for groups in (*_USUAL_NAMES.values(), [_OTHER_HEADINGS])
    for name in " ".join(groups).split()
    if len(name) > 1
)


def year_in_header(header: str) -> int | None:
    """The year that heads a column of a wide table: 1984, X1984 as R writes it, or 1984*."""
    match = _YEAR.fullmatch(header.strip().lower())
    return int(match[1]) if match and EARLIEST_YEAR <= int(match[1]) <= LATEST_YEAR else None


def year_in_cell(text: str) -> int | None:
    """As `year_in_header`, with any remark in brackets: in a cell it cannot name a quantity."""
    bare = re.sub(r"(?i) ?(?:\((?![^()]*total)[^\d()]+\)|(?<= )[^\W\d])$", "", text)
    return year_in_header(text) or year_in_header(bare)


def years_beside_a_name(headers: Iterable[str]) -> dict[str, int]:
    """The years of headers such as Esc_1998, if just one name goes with successive years."""
    families: dict[str, dict[str, int]] = {}
    for header in headers:
        found = re.fullmatch(r"(\D*)(\d{4})(\D*)", header)
        if found and not {"cv", "sd", "se", "cum", "cumulative", "ccpue"} & set(words(header)):
            families.setdefault(name_key(found[1] + found[3]), {})[header] = int(found[2])
    dated = [each for each in families.values() if are_successive_years(map(str, each.values()))]
    return dated[0] if len(dated) == 1 else {}


def are_successive_years(texts: Iterable[str]) -> bool:
    """Whether these are three or more years, mostly 1 or 2 apart, and so not counts of fish."""
    years = [year_in_header(text) or 0 for text in texts]
    steps = [abs(later - earlier) for earlier, later in pairwise(years)]
    return len(years) > 2 and all(years) and statistics.median_low(steps) in (1, 2)


def is_year_heading(header: str) -> bool:
    """Whether `header` is one of the usual names for a column of years."""
    return any(name_key(header) in map(name_key, group) for group in usual_names("year"))


def listed(items: Iterable[object], most: int = 8) -> str:
    """Items for a message, cut short if there are many."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def flag(name: str, value: str) -> str:
    """A flag and its value, as they would be typed in any shell."""
    plain = re.fullmatch(r"[\w./=+-]+", value)
    return f"--{name} {value}" if plain else f'--{name} "{value}"'


def counted(number: int, noun: str) -> str:
    """A number with its noun: "1 row", "2 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
