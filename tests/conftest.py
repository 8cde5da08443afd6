import os
from pathlib import Path

import dask
import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("DIREG_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_xdist_auto_num_workers(config):
    """A few named files run in this process, since workers take seconds to start."""
    if len(config.args) <= 3 and all(".py" in str(each) for each in config.args):
        return 0
    for library in ("OPENBLAS", "OMP", "MKL"):  # the workers already fill the cores
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    return None


@pytest.fixture(scope="session", autouse=True)
def compile_each_kernel_once(tmp_path_factory, worker_id):
    """A worker waits for a kernel that another is compiling, and then finds it in the cache."""
    if worker_id == "master" or os.name != "posix":
        yield
        return
    import fcntl

    from direg_geo.core.jit.dispatchers import Outer

    shared, compile_alone = tmp_path_factory.getbasetemp().parent, Outer.compile

    def compile_in_turn(self, signature):
        with (shared / f"{self.py_func.__module__}.{self.__name__}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            try:
                return compile_alone(self, signature)
            finally:
                fcntl.flock(lock, fcntl.LOCK_UN)  # or a child forked meanwhile would keep it

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Outer, "compile", compile_in_turn)
        yield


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
