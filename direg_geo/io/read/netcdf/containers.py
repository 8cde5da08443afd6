"""The groups of a NetCDF file, HDF5 file or Zarr store, as they are stored."""

import json
import mmap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.locks import HDF5_LOCK

from direg_geo.io.read.finding.kinds import describe_content, other_format
from direg_geo.io.read.finding.sources import Source


@contextmanager
def netcdf_file(path: Path, apart: bool) -> Iterator[netCDF4.Dataset]:
    """Open for reading; ``apart`` from any other handle that this process has on the file.

    HDF5 shares a variable among all handles on one file, and a variable of strings keeps a pointer
    to one of them. Once that one closes, the next use crashes the interpreter. A memory map counts
    as another file.
    """
    memory = _mapped(path) if apart else None
    try:
        # The NetCDF library is not thread-safe, and xarray holds this lock too when it calls.
        with HDF5_LOCK:
            file = netCDF4.Dataset(path, memory=memory)
        try:
            yield file
        finally:
            with HDF5_LOCK:
                file.close()
    finally:
        if memory is not None:
            with suppress(BufferError):  # netCDF4 holds on to a buffer that it failed to open
                memory.close()


@contextmanager
def open_groups(source: Source) -> Iterator[dict[str, xr.Dataset]]:
    """Every group by its path, undecoded and unread. The root is "/"."""
    with ExitStack() as files:
        try:
            if source.kind == "zarr":
                groups = _zarr_groups(source.path)
            else:
                groups = _netcdf_groups(files.enter_context(netcdf_file(source.path, apart=True)))
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            kind, cause = "Zarr", str(error)
            if source.kind == "netcdf":
                if words := other_format(source.path):
                    raise ValueError(words) from None
                kind, cause = "NetCDF", describe_content(source.path)
            raise OSError(
                f"{source} cannot be read as {kind}: {cause}. Fetch it again, or leave it out."
            ) from error
        if source.kind == "netcdf":
            check_length(source, groups["/"])
        yield groups


def _mapped(path: Path) -> mmap.mmap | None:
    with path.open("rb") as file, suppress(OSError, ValueError):  # some file systems cannot map
        if not _is_classic(path):
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return None


def _is_classic(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"CDF"


def _netcdf_groups(root: netCDF4.Dataset) -> dict[str, xr.Dataset]:
    nodes = [root]
    for node in nodes:
        nodes.extend(node.groups.values())
    has_strings = any(
        isinstance(variable.datatype, netCDF4.VLType)
        for node in nodes
        for variable in node.variables.values()
    )
    groups = {}
    for node in nodes:
        store = xr.backends.NetCDF4DataStore(root, group=node.path)
        try:
            group = xr.open_dataset(store, engine="store", decode_cf=False, cache=False)
        except ValueError:
            if node is root:
                raise
            group = xr.Dataset()  # one group that is beyond xarray must not shut out the others
        group.set_close(None)
        group.encoding["has_strings"] = has_strings
        groups[node.path] = group
    return groups


def _zarr_groups(path: Path) -> dict[str, xr.Dataset]:
    options: dict[str, Any] = {"consolidated": False, "decode_cf": False, "cache": False}
    root = xr.open_dataset(path, engine="zarr", **options)
    groups = {"/": root}
    for child in sorted(filter(_is_zarr_group, path.iterdir())):
        with suppress(ValueError, KeyError):  # as for NetCDF
            for name, group in _zarr_groups(child).items():
                groups[f"/{child.name}{name}".rstrip("/")] = group
    return groups


def _is_zarr_group(path: Path) -> bool:
    if (path / "zarr.json").is_file():
        return json.loads((path / "zarr.json").read_bytes()).get("node_type") == "group"
    return (path / ".zgroup").is_file()


def check_length(source: Source, stored: Any) -> None:
    """The library reads zeros past the end of a truncated NetCDF 3 file, and says nothing."""
    size = source.path.stat().st_size
    if _is_classic(source.path) and size < (needed := _classic_size(stored)):
        raise OSError(
            f"{source} is cut short: it has {size:,} bytes and its header needs {needed:,}. "
            "Fetch it again."
        )


def _classic_size(stored: xr.Dataset) -> int:
    """The least that header and data take in a NetCDF 3 file, which pads to words of 4 bytes."""

    def padded(value: Any) -> int:
        size = len(value) if isinstance(value, str | bytes) else np.asarray(value).nbytes
        return -(-size // 4) * 4

    def attributes(attrs: dict[Any, Any]) -> int:
        return sum(12 + padded(key) + padded(value) for key, value in attrs.items())

    size = 32 + attributes(stored.attrs) + sum(8 + padded(dim) for dim in stored.dims)
    for name, variable in stored.variables.items():
        size += 28 + padded(name) + 4 * variable.ndim + attributes(variable.attrs) + variable.nbytes
    return size
