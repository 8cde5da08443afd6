"""Ctrl-C and SIGTERM end the tasks that are running, and not only the wait for them."""

import signal
import sys
import threading

import numpy as np
import pytest

from direg_geo import simulate
from direg_geo.core.interruption import Interrupted, interrupt
from direg_geo.core.kriging.vecchia import weights
from direg_geo.graphs import tasks
from direg_geo.methods import filling

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends signals to a thread")


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """A shell starts a background job with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="module")
def cloudy():
    field = simulate("elliptic", n=4, shape=(30, 30), sigma=0.05, seed=0)
    return field.where(field < 0.8)


@pytest.mark.parametrize(
    ("number", "work"),
    [
        ("SIGINT", lambda field, _: field.direg.smooth(fill=True)),
        ("SIGINT", lambda field, _: field.chunk().direg.smooth(fill=True).compute()),
        ("SIGINT", lambda field, path: field.chunk().direg.smooth(fill=True).direg.save(path)),
        ("SIGTERM", lambda field, path: field.chunk().direg.smooth(fill=True).direg.save(path)),
    ],
)
def test_a_signal_ends_a_fill_at_its_next_step(cloudy, number, work, tmp_path, monkeypatch):
    solve, fill_block = weights._kriging_systems, filling.fill_block
    steps, outcome, noticed, ended = [], [], threading.Event(), threading.Event()

    def signalling(*args):
        steps.append(args)
        if len(steps) == 1:
            signal.pthread_kill(threading.main_thread().ident, getattr(signal, number))
            assert noticed.wait(60)
        solve(*args)

    def watched(*args):
        try:
            return fill_block(*args)
        except Interrupted as error:
            outcome.append(error)
            raise
        finally:
            ended.set()

    monkeypatch.setattr(tasks, "interrupt", lambda: (interrupt(), noticed.set()))
    monkeypatch.setattr(weights, "_kriging_systems", signalling)
    monkeypatch.setattr(filling, "fill_block", watched)
    with pytest.raises(KeyboardInterrupt if number == "SIGINT" else SystemExit):
        work(cloudy, tmp_path / "filled.nc")
    assert ended.wait(120)
    assert len(outcome) == len(steps) == 1
    assert not list(tmp_path.iterdir())
    assert np.isfinite(cloudy.direg.smooth(fill=True, max_gap=30)).all()


def test_the_cells_of_one_call_do_not_sway_a_fill(cloudy, monkeypatch):
    expected = cloudy.direg.smooth(fill=True)
    monkeypatch.setattr(weights, "_CELLS_A_CALL", 7)
    assert cloudy.direg.smooth(fill=True).equals(expected)
