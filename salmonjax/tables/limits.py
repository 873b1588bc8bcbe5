"""How much data is accepted. Readers refuse more before they do any real work."""

from salmonjax._errors import InputError, check_number

MOST_BYTES = 100 * 2**20
MOST_ROWS = 2_000_000
MOST_COLUMNS = 5_000
MOST_CELLS = 20_000_000  # in a sheet
MOST_WORKBOOK_BYTES = 500 * 2**20  # once unzipped
MOST_STOCKS = 200
MOST_REGRESSED_STOCKS = 2_000
MOST_YEARS = 200
EARLIEST_YEAR = 1800
LATEST_YEAR = 2200


def check_limit(source: str, what: str, found: int, limit: int) -> None:
    """Refuse a source that holds more than `limit` of `what`, such as "stocks"."""
    if found > limit:
        raise InputError(
            f"{source} has {found:,} {what}; the limit is {limit:,}. Check it for a mistyped "
            "value, or keep only the part that you need."
        )


def check_years(first_year: int | None, last_year: int | None) -> None:
    """Refuse a `first_year` or `last_year` that is not whole, or a pair that is out of order."""
    if first_year is not None:
        check_number("first_year", first_year, whole=True)
    if last_year is not None:
        check_number("last_year", last_year, whole=True)
    if first_year is not None and last_year is not None and last_year < first_year:
        raise InputError(
            f"last_year is {last_year}. Give a year that is at least first_year, which is "
            f"{first_year}."
        )
