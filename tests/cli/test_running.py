"""What a command says while it waits."""

import numba
import pytest

from direg_geo.cli.running import _seldom_collecting, _skip_last_collection, running


@pytest.mark.parametrize(("quiet", "notices"), [(False, 1), (True, 0)])
def test_compiling_is_announced_once(quiet, notices, capsys):
    with running(None, quiet):
        assert not capsys.readouterr().err
        for value in (1, 1.5):
            numba.njit(lambda x: x + 1)(value)
    said = capsys.readouterr()
    assert said.err.count("Compiling for this machine") == notices
    assert not said.out


def test_many_commands_in_one_process_leave_one_exit_hook(monkeypatch):
    hooks = []
    monkeypatch.setattr("atexit.register", hooks.append)
    _skip_last_collection.cache_clear()
    for _ in range(3):
        with _seldom_collecting():
            pass
    assert len(hooks) == 1
