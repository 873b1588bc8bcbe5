import functools
import os
import time
import warnings

import pytest

from salmonjax import _helpers
from salmonjax._helpers import Job
from salmonjax.plots._style import label_fish, panels


@pytest.fixture
def helper(monkeypatch):
    monkeypatch.setattr(_helpers, "available_cores", lambda: 2)
    with _helpers.at_hand():
        deadline = time.monotonic() + 60
        while not _helpers._serving and time.monotonic() < deadline:
            time.sleep(0.01)
        yield next(iter(_helpers._serving))


def test_a_helper_draws_what_the_command_would(helper):
    def figure():
        made, (axis,) = panels()
        axis.plot([0, 2e6])
        label_fish(axis.yaxis)
        return made

    drawn = figure()
    image, process = Job(lambda: (drawn._repr_png_(), os.getpid()), hand_over=True).result()
    assert process == helper.pid and image == figure()._repr_png_()


def test_what_a_helper_cannot_do_quietly_is_done_here(helper):
    with pytest.warns(UserWarning, match="heard"):
        Job(functools.partial(warnings.warn, "heard"), hand_over=True).result()
    with pytest.raises(ZeroDivisionError):
        Job(lambda: 1 / 0, hand_over=True).result()
    assert Job(os.getpid, hand_over=True).result() == helper.pid
    helper.kill()
    helper.wait()
    assert Job(os.getpid, hand_over=True).result() == os.getpid()


def test_without_helpers_a_job_waits_until_it_is_wanted():
    done = []
    job = Job(lambda: done.append(1), hand_over=True)
    assert not done and job.result() is None and done == [1]
