"""No output may replace an input, lie inside a store that is read, or contain one."""

import os
import pickle
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import CachingFileManager

from direg_geo.io.read.finding.kinds import is_zarr
from direg_geo.io.read.finding.ours import is_result, minding_copies
from direg_geo.io.read.finding.sources import PathLike, find_files
from direg_geo.io.write.side_files import companions, stale_beside


def protect_inputs(output: PathLike, inputs: PathLike | Iterable[PathLike]) -> None:
    """Refuse an output that touches the files being read. A new one may lie beside them."""
    entries = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if not entries:
        return
    # A search passes over results, but one that is named may be a model, or one to compare.
    named = filter(is_result, (Path(entry).expanduser() for entry in entries))
    with minding_copies(files := find_files(entries), warn=False):
        _refuse_overlap(output, [*files, *named])


def protect_lazy_inputs(output: PathLike, obj: xr.Dataset | xr.DataArray) -> None:
    """Refuse an output that touches a file from which ``obj`` has yet to read its values."""
    final = Path(output).expanduser().resolve()
    if not (final.exists() or stale_beside(output) or any(map(is_zarr, final.parents))):
        return
    fields = obj.data_vars.values() if isinstance(obj, xr.Dataset) else [obj]
    with Path(os.devnull).open("wb") as nowhere:
        finder = _FileFinder(nowhere)
        for array in (*fields, *(coord for coord in obj.coords.values() if coord.chunks)):
            bare = array.variable.copy(deep=False)
            bare.attrs, bare.encoding = {}, {}
            finder.dump(bare)
    _refuse_overlap(output, [path for path in finder.paths if path.is_file() or is_zarr(path)])


class _FileFinder(pickle.Pickler):
    """Pickling visits just what a lazy array needs in order to be read, whoever opened it."""

    def __init__(self, file: Any) -> None:
        super().__init__(file)
        self.paths: set[Path] = set()

    def persistent_id(self, obj: Any) -> int | None:
        """Note the paths, and step over values and code."""
        if isinstance(obj, Path):
            self.paths.add(obj)
        elif isinstance(obj, CachingFileManager):
            self.paths |= {Path(arg) for arg in obj._args[:1] if isinstance(arg, str | Path)}
        elif not isinstance(obj, np.ndarray | bytes | FunctionType | type):
            return None
        return 0

    def reducer_override(self, obj: Any) -> Any:
        with suppress(Exception):  # a graph may hold anything, such as a lock
            if isinstance(parts := obj.__reduce_ex__(pickle.DEFAULT_PROTOCOL), tuple):
                return parts
        return tuple, ()


def _refuse_overlap(output: PathLike, inputs: list[Path]) -> None:
    final = Path(output).expanduser().resolve()
    itself, around = _identities([final]), _identities(final.parents)
    stale = _identities(stale_beside(output))
    if itself or stale:
        inputs = [*inputs, *companions(inputs)]
    for path in inputs:
        read = _identities([path])
        if read & itself:
            relation = "is"
        elif read & around:
            relation = "lies inside"
        elif read & stale:
            relation = "would remove, as an outdated side file,"
        elif final.is_dir() and itself & _identities(_holders(path)):
            relation = "contains"
        else:
            continue
        raise ValueError(
            f"The output {output} {relation} one of the inputs, {path}, and inputs are never "
            "changed. Choose another name."
        )


def _holders(path: Path) -> list[Path]:
    """The folders around a path: both around its name and around what it links to."""
    return [*Path(os.path.normpath(path.absolute())).parents, *path.resolve().parents]


def _identities(paths: Iterable[Path]) -> set[tuple[int, int | Path]]:
    """The same for every name of a file, be it a link or another spelling."""
    found: set[tuple[int, int | Path]] = set()
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            # Some network drives number every file 0.
            found.add((status.st_dev, status.st_ino or path.resolve()))
    return found
