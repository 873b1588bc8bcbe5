"""Record a release: python -m tests.released.record CHECKOUT NAME"""

import argparse
import contextlib
import shlex
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

from tests.released import snapshots


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="An unchanged checkout of the release.")
    parser.add_argument("name", help="Its commit or version, which names the new folder.")
    arguments = parser.parse_args()
    checkout, folder = arguments.checkout.resolve(), snapshots.HERE / arguments.name
    if folder.exists():
        parser.error(f"{folder} exists, and a release's record is never rewritten.")

    sys.path.insert(0, str(checkout))
    import salmonjax

    sys.path.pop(0)  # Or the checkout's own tests would take the place of these.
    if Path(salmonjax.__file__).parents[1] != checkout:
        parser.error(f"salmonjax came from {salmonjax.__file__}, and not from {checkout}.")
    print(f"Recording {salmonjax.__file__}")
    warnings.simplefilter("ignore", salmonjax.DoubtfulResultWarning)
    salmonjax.inference.enable_cache()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        files, recorded = _record(checkout)
    for name, content in files.items():
        for place in (checkout, snapshots.HERE.parents[1], scratch, sys.prefix):
            if str(place).encode() in content:
                sys.exit(f"{name} holds the path {place}, so nothing was written.")

    folder.mkdir()
    # An archive keeps Git from changing line ends, on which the files' own digests depend.
    with zipfile.ZipFile(folder / "simulated_fits.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 9)
    for name, snapshot in recorded.items():
        snapshots.write(folder, name, snapshot)


def _record(checkout):
    # These import salmonjax, so they wait until it has been loaded from the checkout.
    from salmonjax.spawner_recruit import load
    from tests.released import command_line, outputs, python_interface, saved

    recorded = {"python": python_interface.record(checkout), "command_line": command_line.record()}
    saved.make()
    files = {x.as_posix(): x.read_bytes() for x in sorted(Path().rglob("*")) if x.is_file()}
    fits = {name: load(name) for name in files if name.endswith(".nc")}
    recorded["fits"] = {
        name: {"contents": saved.contents(fit), "reference_points": saved.reference_points(fit)}
        for name, fit in fits.items()
    }
    for name, line in outputs.COMMANDS.items():
        print(f"salmonjax {line}", flush=True)
        outputs.run([*shlex.split(line), "--out", name])
    for kind, lines in (("folders", saved.FOLDERS), ("outputs", outputs.COMMANDS)):
        recorded[kind] = {
            name: {"command": line, "files": outputs.describe_folder(Path(name))}
            for name, line in lines.items()
        }
    recorded["tables"] = {
        name: outputs.describe_results(results()) for name, results in outputs.RESULTS.items()
    }
    return files, recorded


if __name__ == "__main__":
    main()
