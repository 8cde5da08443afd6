"""One block's work is shared with idle threads, and the result does not depend on them."""

import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest

from direg_geo import simulate
from direg_geo.core.sharing import Pool, each, helped_by
from direg_geo.graphs.threads import thread_pool, with_idle_threads


def threads_used(meet):
    """Each part waits until `meet` of them are running."""
    together = threading.Barrier(meet, timeout=20)
    with with_idle_threads(1):
        return len(set(each(lambda _: (together.wait(), threading.get_ident())[1], range(6))))


@pytest.mark.parametrize(
    ("options", "threads"),
    [({"num_workers": 3}, 3), ({"num_workers": 1}, 1), ({"scheduler": "synchronous"}, 1)],
)
def test_a_task_uses_the_threads_that_dask_was_given(options, threads):
    assert dask.delayed(threads_used)(threads).compute(**options) == threads


def test_a_task_that_is_being_saved_uses_them_too():
    with thread_pool(2) as pool:
        assert dask.delayed(threads_used)(2).compute(pool=pool) == 2


def test_a_busy_pool_is_not_waited_for():
    release = threading.Event()
    with ThreadPoolExecutor(1) as pool, helped_by(Pool(pool.submit, 2)):
        pool.submit(release.wait, 60)
        assert each(abs, [-1, -2, -3]) == [1, 2, 3]
        release.set()


def test_an_error_on_another_thread_reaches_the_caller():
    caller, together = threading.get_ident(), threading.Barrier(2, timeout=20)

    def part(_):
        together.wait()
        return 1 / (threading.get_ident() == caller)

    with (
        ThreadPoolExecutor(1) as pool,
        helped_by(Pool(pool.submit, 2)),
        pytest.raises(ZeroDivisionError),
    ):
        each(part, range(2))


def test_a_fill_is_the_same_on_any_number_of_threads():
    field = simulate(n=11, shape=(30, 30), seed=0)
    field = field[:10] + 3 * field[10].drop_vars(field.dims[0], errors="ignore")
    lazy = (
        field.where(np.random.default_rng(0).random(field.shape) > 0.3)
        .chunk()
        .direg.fill(error=True)
    )
    assert lazy.compute(num_workers=1).identical(lazy.compute(num_workers=4))
