"""A digest of a kernel's source. Numba's own misses the functions that it calls in other files."""

import hashlib
import re
from functools import cache
from pathlib import Path

_CORE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^ *from \w+\.core([\w.]*) import (?:\(([^)]*)|(.*))", re.MULTILINE)


@cache
def source_digest(source: Path) -> str:
    """Of a file, and of all that it imports from the core, however indirectly."""
    files, waiting = set(), [source]
    while waiting:
        if (path := waiting.pop()) not in files and path.is_file():
            files.add(path)
            waiting += _imported(path)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()


@cache
def _imported(path: Path) -> tuple[Path, ...]:
    """The files that a module's imports from the core may name."""
    found = []
    for module, listed, plain in _IMPORT.findall(path.read_text("utf-8")):
        base = _CORE.joinpath(*module.split("."))
        names = re.findall(r"\w+", listed + plain)
        found += [base.with_suffix(".py"), *(base / f"{name}.py" for name in names)]
    return tuple(filter(Path.is_file, found))
