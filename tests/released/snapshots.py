"""Where the snapshots are: a folder for each release, written by `record.py`."""

import json
from pathlib import Path

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/python.json"))


def read(release, name):
    return json.loads((HERE / release / f"{name}.json").read_text(encoding="utf-8"))


def entries(name):
    """Each (release, key) of one kind of snapshot, to parametrise a test."""
    return [(release, key) for release in RELEASES for key in read(release, name)]


def write(folder, name, snapshot):
    (folder / f"{name}.json").write_text(_text(snapshot) + "\n", encoding="utf-8")


def _text(value, indent=""):
    """JSON with a signature, a flag or a table's header on each line."""
    flat = json.dumps(value)
    if not isinstance(value, dict) or len(flat) <= 100:
        return flat
    inner = indent + " "
    lines = (f"{inner}{json.dumps(key)}: {_text(each, inner)}" for key, each in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
