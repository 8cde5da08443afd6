"""A second process compiles the fit while a command compiles the sums."""

import numba
import pytest
from test_jit import REPORT, Package

from direg_geo import simulate
from direg_geo.core.fit import search
from direg_geo.core.jit.kernels import Kernel

AHEAD = """
from direg_geo.core.jit.ahead import compile_ahead, second_process_allowed
import subprocess, sys
started, start = [], subprocess.Popen
subprocess.Popen = lambda *a, **k: started.append(start(*a, **k)) or started[-1]
compile_ahead(outer, ones)
assert not started
with second_process_allowed():
    compile_ahead(outer, ones)
    {}
print(*[process.poll() == 0 for process in started])
"""


def test_the_call_takes_the_other_processes_work_or_does_without(tmp_path):
    def run(code):
        return package.run(AHEAD.format(code), NUMBA_NUM_THREADS="2")

    package = Package(tmp_path)
    assert run(REPORT) == ["4.0", "1", "True", 0]
    assert run(REPORT) == ["4.0", "1", 0]
    package.edit(2)
    assert run("pass") == ["False", 0]
    assert run(f"started[0].kill(); {REPORT}") == ["8.0", "0", "False", 0]


@pytest.mark.skipif(not isinstance(search._fit_power, Kernel), reason="nothing is compiled")
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_map_calls_the_fit_with_the_types_that_were_expected(dtype, monkeypatch):
    types, fit = [], search._fit_power

    def note(*args):
        types.append(tuple(map(numba.typeof, args)))
        fit(*args)

    monkeypatch.setattr(search, "compile_ahead", lambda _, *args: note(*args))
    monkeypatch.setattr(search, "_fit_power", note)
    simulate(n=4, shape=(24, 24), seed=0).astype(dtype).direg.detect(window=12)
    assert len(types) == 2 and types[0] == types[1]
