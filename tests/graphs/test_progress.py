"""What long work shows while it runs, and where it shows nothing."""

import time

import dask
import nbclient
import nbformat
import numpy as np
import pytest
from dask.diagnostics import ProgressBar

from direg_geo import simulate
from direg_geo.cli.running import running
from direg_geo.core.compiled import kernel
from direg_geo.graphs import progress
from direg_geo.graphs.tasks import task


@pytest.fixture(autouse=True)
def no_wait(monkeypatch):
    for name in ("_DELAY_SECONDS", "_LOG_TICK_SECONDS"):
        monkeypatch.setattr(progress, name, 0.005)


def slow():
    return task(time.sleep, 0.2, label="solve_block")


def test_a_script_is_silent_unless_asked(capsys):
    slow().compute()
    assert capsys.readouterr() == ("", "")
    with dask.config.set({"direg.progress": True}):
        dask.delayed(time.sleep)(0.1).compute()
        assert capsys.readouterr() == ("", "")
        slow().compute()
    out, err = capsys.readouterr()
    *_, last, blank, end = err.split("\r")
    assert "Kriging [00:00]" in err and blank == " " * len(last.rstrip()) and not (out or end)


def test_short_work_shows_nothing(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 30)
    with progress.shown(True):
        slow().compute()
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("quiet", "setting", "says"), [(False, None, True), (True, True, False), (False, False, False)]
)
def test_a_command_speaks_unless_told_not_to(quiet, setting, says, capsys):
    with dask.config.set({"direg.progress": setting}), running(None, quiet):
        dask.compute(slow(), slow(), scheduler="sync")
    assert ("| 1/2 [" in capsys.readouterr().err) == says


def test_a_users_own_bar_is_not_doubled(capsys):
    lazy = slow()
    with progress.shown(True), ProgressBar():
        lazy.compute()
    out, err = capsys.readouterr()
    assert "100%" in out and not err


def test_a_failure_takes_the_line_away(capsys):
    with progress.shown(True), pytest.raises(TypeError):
        task(len, slow()).compute()
    assert capsys.readouterr().err.endswith(" \r") and not progress._works


def halved(values):
    return values[0] / 2


def test_compiling_is_named(capsys, monkeypatch):
    monkeypatch.setattr("direg_geo.core.jit.cache.KernelCache._read", lambda *_: None)
    monkeypatch.setitem(globals(), "__name__", "direg_geo.core.new")
    with progress.shown(True):
        task(kernel(halved), np.ones(1)).compute()
    assert "Compiling for this machine" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("method", "words"),
    [("detect", {"Reading and summing", "Fitting the model"}), ("fill", {"Kriging"})],
)
def test_the_tasks_that_take_the_time_have_words(method, words):
    field = simulate(n=4, shape=(20, 20), seed=0).chunk()
    graph = getattr(field.direg, method)().__dask_graph__()
    said = set(progress._Computation({"dependencies": graph})._doing.values())
    assert said >= words


CELLS = [
    "import time, dask\n"
    "from direg_geo.graphs import progress, tasks\n"
    "progress._DELAY_SECONDS = 0.1\n"
    "lazy = tasks.task(time.sleep, 1.5, label='solve_block')",
    "lazy.compute()",
    "with dask.config.set({'direg.progress': False}):\n    tasks.task(time.sleep, 0.3).compute()",
]


def test_a_notebook_sees_time_pass_in_one_long_task(request):
    seen = []

    class Watching(nbclient.NotebookClient):
        def process_message(self, message, cell, index):
            if "display_data" in message["msg_type"]:
                seen.append((index, message["content"]["data"]["text/plain"]))
            return super().process_message(message, cell, index)

    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    Watching(notebook, resources={"metadata": {"path": request.config.rootpath}}).execute()
    assert {(1, "Kriging [00:01]"), (1, "")} < set(seen)
    left = [[output.get("data") for output in cell.outputs] for cell in notebook.cells]
    assert left == [[], [{"text/plain": ""}], []]
