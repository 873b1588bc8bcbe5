"""Bundled examples. Each is a folder of tables, with a note on where they come from."""

from pathlib import Path

from salmonjax._errors import check_choice

__all__ = ["describe", "example", "names"]

INSEASON_GOAL = (65_000, 120_000)  # The escapement goal of the "inseason" example.

_ROOT = Path(__file__).parent
_NOTE = "about.txt"


def names() -> list[str]:
    """The names of the bundled examples."""
    return sorted(note.parent.name for note in _ROOT.glob(f"*/{_NOTE}"))


def example(name: str) -> dict[str, Path]:
    """The files of an example, keyed by the argument that takes each.

    Examples:
        >>> import salmonjax as sj
        >>> sorted(sj.datasets.example("mixed_stock"))
        ['ages', 'escapement', 'harvest']
    """
    check_choice("The example", name, names())
    return {path.stem: path for path in sorted((_ROOT / name).glob("*.csv"))}


def describe(name: str) -> str:
    """What an example holds: whether it is simulated and, if it is real, whose data it is."""
    check_choice("The example", name, names())
    return " ".join((_ROOT / name / _NOTE).read_text(encoding="utf-8").split())
