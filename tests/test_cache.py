import errno
import os
import stat
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import salmonjax as sj

SCRIPT = """
import jax, salmonjax as sj
from tests.inference import models
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
sj.inference.enable_cache()
sj.inference.sample(models.conjugate, models.DATA, progress=False)
print(*(events.count(f"/jax/compilation_cache/cache_{kind}") for kind in ("hits", "misses")))
"""


def test_a_second_process_compiles_nothing_and_the_cache_is_private(tmp_path):
    folder = tmp_path / "cache"
    environment = {**os.environ, "SALMONJAX_CACHE_DIR": str(folder)}
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", SCRIPT], env=environment, cwd=Path(__file__).parents[1]
        ).split()
        for _ in range(2)
    )
    assert int(first[1]) >= 3
    assert (int(second[0]), int(second[1])) == (int(first[0]) + int(first[1]), 0)
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700


def test_a_cache_that_others_can_write_to_is_refused(tmp_path):
    tmp_path.chmod(0o777)
    with pytest.raises(sj.InputError, match="Other users can write"):
        sj.inference.enable_cache(tmp_path)


@pytest.fixture
def own_cache(tmp_path):
    yield sj.inference.enable_cache(tmp_path / "cache")
    sj.inference.enable_cache()


def compile_afresh():
    return jax.jit(lambda x: 3 * x + 1)(np.float32(2))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_damaged_entry_is_replaced_without_a_warning(own_cache, share):
    compile_afresh()
    (entry,) = own_cache.iterdir()
    entry.write_bytes(damaged := entry.read_bytes()[: int(share * entry.stat().st_size)])
    assert compile_afresh() == 7
    assert len(entry.read_bytes()) > len(damaged)
    replaced = entry.stat().st_ino
    compile_afresh()
    assert entry.stat().st_ino == replaced


@pytest.mark.filterwarnings("error")
def test_a_full_cache_keeps_nothing_and_says_nothing(own_cache, monkeypatch):
    def fill(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert compile_afresh() == 7
    assert not list(own_cache.iterdir())
