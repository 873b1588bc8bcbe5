"""What a user sees while waiting: the stage, R-hat and ESS so far, and the likely time left."""

import sys
import threading
import time
from collections.abc import Callable

import pandas as pd

from salmonjax.inference.verdict import iterations_needed, worst

_SECONDS_BETWEEN_NEWS = 2.0


class Watch:
    """Keeps a progress bar up to date. Iterations are counted for each chain."""

    def __init__(self, bar: Callable[..., None], chains: int, planned: int, *, show: bool) -> None:
        self._bar, self._chains, self._show = bar, chains, show
        self._done, self._planned = 0, planned * chains
        self._stage, self._findings, self._outlook = "", "", "about {} left"
        self._since = self._last_news = time.perf_counter()
        self._done_before = 0
        self._counting = threading.Lock()

    def stage(self, name: str) -> None:
        """Begin a stage, whose speed is measured afresh."""
        self._stage, self._findings, self._outlook = name, "", "about {} left"
        self._since, self._done_before = time.perf_counter(), self._done
        self._bar(description=name)

    def advance(self, iterations: int) -> None:
        """Count iterations of any one chain, from any thread."""
        with self._counting:
            self._done += iterations
            self._bar(advance=iterations, description=self._text())

    def plan(self, iterations: int) -> None:
        """Expect this many more iterations."""
        self._planned = self._done + iterations * self._chains
        self._bar(total=self._planned, description=self._text())

    @property
    def wants_news(self) -> bool:
        """Whether a check that nothing else needs would be seen, and is due."""
        return self._show and time.perf_counter() - self._last_news > _SECONDS_BETWEEN_NEWS

    def checked(self, leading: pd.DataFrame, iterations: int, least: int, most: int) -> None:
        """Show the summary of so many `iterations`, with from `least` to `most` still to come."""
        r_hat, ess = worst(leading)
        self._findings = f"R-hat {r_hat:.3f}, ESS {ess:,.0f}, "
        more = iterations_needed(leading, iterations) - iterations
        self._outlook = "{} left to the cap" if more > most > least else "about {} left"
        self.plan(min(max(more, least), most))
        self._last_news = time.perf_counter()
        if self._show and not sys.stderr.isatty():  # A log gets the bar only when it is finished.
            print(self._text(), file=sys.stderr, flush=True)

    def _text(self) -> str:
        done, left = self._done - self._done_before, self._planned - self._done
        if done == 0:
            return self._stage
        seconds = (time.perf_counter() - self._since) * max(left, 0) / done
        wait = f"{seconds / 60:,.0f} min" if seconds > 90 else f"{max(seconds, 1):.0f} s"
        return f"{self._stage}: {self._findings}{self._outlook.format(wait)}"
