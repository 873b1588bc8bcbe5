"""The time from a changed input to its answer on the page, against another commit's command.

    python -m benchmarks.app CHECKOUT

The target is a tenth of a cached `salmonjax inseason --example --out` of commit dfe0885. The clock
runs in headless Chromium, from the field's change to the frame after its figures are decoded.
"""

import argparse
import os
import statistics
import tempfile
from pathlib import Path

from benchmarks._common import as_process
from tests.app import browsing

# By tab, the field and the values that it takes in turn.
CHANGES = [
    ("Today", "ccpue", range(200, 270, 10)),
    ("Today", "date", [f"6/{day}" for day in range(25, 31)]),
    ("Today", "method", ["regression", "expansion"] * 3),
    ("Today", "limit", range(60_000, 74_000, 2000)),
    ("Today", "harvest_taken", range(20_000, 27_000, 1000)),
    ("The index", "ccpue", range(300, 370, 10)),
    ("Compare", "harvest_1", range(10_000, 80_000, 10_000)),
    ("The season", "forecast", range(120_000, 190_000, 10_000)),
    ("Replay", "replay_date", ["6/20", "6/30", "7/10", "7/20", "7/30", "8/9"]),
    ("Replay", "replay_year", range(2015, 2020)),
]
TIMED = """([name, value]) => new Promise((done) => {
  const control = document.getElementById(name), began = performance.now();
  $(document).one("shiny:value", () => setTimeout(async () => {
    await Promise.all([...document.images].map((image) => image.decode()));
    requestAnimationFrame(() => done((performance.now() - began) / 1000));
  }));
  control.value = value;
  control.dispatchEvent(new Event("change", { bubbles: true }));
})"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    checkout = parser.parse_args().checkout.resolve()
    with tempfile.TemporaryDirectory() as folder, browsing.browser() as browser:

        def command() -> float:
            run = as_process(
                ["inseason", "--example"], f"{folder}/a", Path(folder, "out"), checkout
            )
            return run["process_seconds"]

        _, *theirs = command(), command(), command()
        log, ours = Path(folder, "log"), []
        cold = {**os.environ, "SALMONJAX_CACHE_DIR": f"{folder}/b", "JAX_LOG_COMPILES": "1"}
        flags = "--forecast", 150_000, "--forecast-cv", 0.3, "--harvest-taken-cv", 0.1
        with log.open("w") as errors, browsing.serving(*flags, env=cold, stderr=errors) as address:
            at_start = log.read_text().count("Finished XLA compilation")
            tab = browsing.Tab(
                browser.new_context(viewport={"width": 1366, "height": 768}), address
            )
            for title, name, values in CHANGES:
                tab.open(title)
                ours.append([])
                for value in values:
                    ours[-1].append(tab.page.evaluate(TIMED, [name, str(value)]))
                    tab.settle()
        later = log.read_text().count("Finished XLA compilation") - at_start
        base = statistics.median([*theirs, command(), command()])
    print(f"The other commit's cached command: {base:.1f} s")
    for (title, name, _), seconds in zip(CHANGES, ours, strict=True):
        middle = statistics.median(seconds)
        print(
            f"{title}, {name}: {middle:.2f} s = {middle / base:.3f}; slowest {max(seconds):.2f} s"
        )
    print(f"Programs compiled: {at_start} for the first update, and {later} after it")


if __name__ == "__main__":
    main()
