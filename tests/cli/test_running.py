"""What a command says while it waits."""

import numba
import pytest

from direg_geo.cli.running import running


@pytest.mark.parametrize(("quiet", "notices"), [(False, 1), (True, 0)])
def test_compiling_is_announced_once(quiet, notices, capsys):
    with running(None, quiet):
        assert not capsys.readouterr().err
        for value in (1, 1.5):
            numba.njit(lambda x: x + 1)(value)
    said = capsys.readouterr()
    assert said.err.count("Compiling for this machine") == notices
    assert not said.out
