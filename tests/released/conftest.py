import warnings
import zipfile

import pytest

import salmonjax as sj
from tests.released import snapshots


@pytest.fixture
def files(release, tmp_path, monkeypatch):
    """The working folder, holding a fresh copy of what the release saved."""
    with zipfile.ZipFile(snapshots.HERE / release / "simulated_fits.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sj.DoubtfulResultWarning)  # The chains are very short.
        yield tmp_path
