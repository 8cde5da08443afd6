"""The kernels that processes share on disk, and the fallback when numba changes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.errors import TypingError

from direg_geo import core
from direg_geo.core.compiled import kernel
from direg_geo.core.jit import kernels

INNER = """
from direg_geo.core.jit import lanes
from direg_geo.core.compiled import borrowing

@borrowing
def inner(values, width):
    return {} * lanes.total(lanes.load(values, 0, 4))
"""
OUTER = """
from direg_geo.core.compiled import kernel
from direg_geo.core.inner import inner

@kernel
def outer(values):
    return inner(values, 4)

@kernel
def other(values):
    return -inner(values, 4)
"""
REPORT = "print(outer(ones), len(outer.dispatcher.stats.cache_hits))"


class Package:
    """A copy of the core, with small kernels and a cache of its own."""

    def __init__(self, folder):
        self.folder, self.core = folder, folder / "direg_geo" / "core"
        shutil.copytree(Path(core.__file__).parent, self.core, ignore=lambda *_: ["__pycache__"])
        (self.core.parent / "__init__.py").touch()
        (self.core / "outer.py").write_text(OUTER)
        self.edit(1)

    def edit(self, factor):
        (self.core / "inner.py").write_text(INNER.format(factor))

    def entries(self):
        return set(self.folder.rglob("*.nbc"))

    def run(self, code=REPORT, before="", **environment):
        start = "import numpy\nfrom direg_geo.core.outer import *\nones = numpy.ones(4)"
        return run_python(
            f"{before}\n{start}\n{code}",
            cwd=self.folder,
            env=os.environ | {"NUMBA_CACHE_DIR": str(self.folder)} | environment,
        )


def run_python(code, **options):
    """The words that it prints, and how often it warns of the fallback."""
    command = [sys.executable, "-B", "-W", "always::RuntimeWarning", "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == 0, done.stderr
    return [*done.stdout.split(), done.stderr.count("Plain numba is used in its place")]


@pytest.fixture
def package(tmp_path):
    return Package(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs limits on files")
def test_the_cache_follows_edits_and_survives_a_full_disk(package):
    assert package.run() == ["4.0", "0", 0]
    assert package.run() == ["4.0", "1", 0]
    package.edit(2)
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    assert package.run(before=full) == ["8.0", "0", 0]
    assert package.run() == ["8.0", "0", 0]
    assert len(package.entries()) == 1
    assert not list(package.folder.rglob("*.part"))


def test_a_damaged_entry_is_compiled_again_and_mended(package):
    package.run()
    (entry,) = package.entries()
    sound = entry.read_bytes()
    for damaged in (b"", sound[:-1], sound[:1024] + bytes(1024) + sound[2048:]):
        entry.write_bytes(damaged)
        assert package.run() == ["4.0", "0", 0]
    assert package.run() == ["4.0", "1", 0]


def test_no_processor_runs_the_code_of_another(package):
    package.run()
    (ours,) = package.entries()
    assert package.run(NUMBA_CPU_NAME="generic") == ["4.0", "0", 0]
    (theirs,) = package.entries() - {ours}
    assert package.run() == ["4.0", "1", 0]
    theirs.replace(ours)
    assert package.run() == ["4.0", "0", 0]


def test_asking_whether_a_kernel_is_ready_loads_nothing(package):
    ask = "print(outer.is_ready(ones), outer.is_ready(ones[::2]))"
    assert package.run(f"{ask}; outer(ones)") == ["False", "False", 0]
    unloadable = "import numba; del numba.core.compiler.CompileResult._rebuild"
    assert package.run(ask, before=unloadable) == ["True", "False", 0]
    assert package.run(before=unloadable) == ["4.0", "0", 1]


CHANGES = {
    "a class to import": "del numba.core.codegen.JITCodeLibrary",
    "a name at construction": "del numba.core.caching.CacheImpl.filename_base",
    "a name in compiling": "numba.core.codegen.JITCodeLibrary = object",
    "a private option": "del numba.core.cpu.CPUTargetOptions.__base__._nrt",
    "a name in saving": "del numba.core.compiler.CompileResult._reduce",
    "a name that lanes import": "del numba.extending.type_callable",
    "a name that lanes compile with": "del llvmlite.ir.IRBuilder.shuffle_vector",
}
# Numba's own modules take what they need of each other first.
WARM = "import llvmlite.ir, numba; numba.njit(lambda: 0)()"


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_in_numba_costs_one_warning(package, change):
    before = f"{WARM}\n{CHANGES[change]}"
    code = "from direg_geo.core.jit.kernels import has_vectors as vectors\n"
    code += "print(outer(ones), other(ones), vectors())"
    assert package.run(code, before) == ["4.0", "-4.0", str("lanes" not in change), 1]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_commands_and_forks_do_without_numbas_private_names():
    code = f"""
{WARM}
import os
del numba.core.compiler_lock.global_compiler_lock, numba.core.event.Listener
from direg_geo.cli.running import running
with running(None, quiet=False):
    if not os.fork():
        os._exit(0)
    print(os.wait()[1])
"""
    assert run_python(code) == ["0", 1]


def count_and_fail(calls):
    calls[0] += 1
    raise ValueError("the kernel's own")


@pytest.mark.filterwarnings("error")
def test_a_kernels_own_error_is_not_blamed_on_numba():
    with pytest.raises(ValueError, match="the kernel's own"):
        kernel(count_and_fail)(calls := np.zeros(1))
    assert calls[0] == 1
    with pytest.raises(TypingError):
        kernel(count_and_fail)(1.0)
    assert kernels._best == kernels.Build.TUNED
