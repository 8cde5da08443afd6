import os
from pathlib import Path

import dask
import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("DIREG_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real rasters, which are not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("real rasters are absent: set DIREG_DATA to the folder that holds them")
    return DATA


@pytest.fixture
def no_compute():
    """A context manager that fails the test if anything inside it computes a dask graph."""

    def refuse(*args, **kwargs):
        raise AssertionError("a dask graph was computed where it should have stayed lazy")

    return lambda: dask.config.set(scheduler=refuse)
