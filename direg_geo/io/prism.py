"""Download PRISM's annual or monthly grids, within the rules of its web service."""

import datetime
import http.client
import shutil
import time
import urllib.error
import urllib.request
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from direg_geo.core.arguments import arg
from direg_geo.graphs.progress import Report, following, shown
from direg_geo.io.read.finding.checksums import check_member
from direg_geo.io.read.finding.kinds import describe_content
from direg_geo.io.read.finding.names import PRISM_CREDIT, PRISM_ELEMENTS, label_names
from direg_geo.io.read.finding.sources import PathLike, find_files, find_sources
from direg_geo.io.read.raster.gdal import read_header
from direg_geo.io.write.atomic import atomic_path

SERVICE = "https://services.nacse.org/prism/data/get"
FIRST_YEAR = 1895
MAX_DOWNLOAD_BYTES = 2**30
TIMEOUT_SECONDS = 120

# The service's word for each resolution, then the words in the names of new and old files.
_RESOLUTIONS = {"4km": ("25m", "4km"), "800m": ("30s", "800m")}
_RULE = (
    "The service gives a file twice in 24 hours and may block an address that persists, so wait "
    "before running this again. It will resume with this file."
)


class _DamagedError(OSError):
    """A transfer that went wrong, unlike a refusal, is worth one more try."""


@dataclass(frozen=True)
class _Grid:
    element: str
    resolution: str
    date: str  # as the service writes it: 1990 or 199001

    @property
    def name(self) -> str:
        return f"prism_{self.element}_us_{_RESOLUTIONS[self.resolution][0]}_{self.date}.zip"


def fetch_prism(
    element: str,
    first: int,
    last: int,
    *,
    dest: PathLike,
    period: str = "annual",
    resolution: str = "4km",
    base_url: str | None = None,
    pause: float = 2.0,
    progress: bool = True,
) -> list[Path]:
    """Download PRISM grids of the contiguous United States, and return their paths by date.

    Grids that ``dest`` already holds, zipped or unpacked, are not fetched again, so a run that
    was interrupted resumes. The list can go straight to `open_stack`.

    Parameters
    ----------
    element
        ppt, tmean, tmin, tmax, tdmean, vpdmin or vpdmax.
    first, last
        The first and the last year, both included.
    dest
        The folder to fill, which is created if need be.
    period
        ``"annual"`` or ``"monthly"``.
    resolution
        ``"4km"`` or ``"800m"``.
    base_url
        The address that ``/us/4km/ppt/1990`` is added to, if not PRISM's own.
    pause
        Seconds between requests. PRISM's own sample script waits 2.
    progress
        Whether to show the progress of a long download, in a script too.
    """
    wanted = _plan(element.lower(), first, last, period, resolution)
    address = (SERVICE if base_url is None else base_url).rstrip("/")
    if not address.startswith(("http://", "https://")):
        raise ValueError(
            f"{arg('base_url', base_url)} is not a web address. Start it with https://."
        )
    if not pause >= 0:
        raise ValueError(f"{arg('pause', pause)} is negative. Give seconds; PRISM suggests 2.")
    folder = Path(dest).expanduser().absolute()
    folder.resolve().mkdir(parents=True, exist_ok=True)
    paths, damaged = _on_disk(folder, set(wanted))
    paths = {grid: _by_itself(grid, path, folder) for grid, path in paths.items()}
    for grid in paths:
        _set_aside(damaged.get(grid, []), paths[grid])
    missing = [grid for grid in wanted if grid not in paths]
    words, done = f"Downloading PRISM {element}", len(paths)
    with shown(progress), following(lambda: Report(words, len(paths) - done, len(missing))):
        for number, grid in enumerate(missing):
            time.sleep(pause if number else 0)
            paths[grid] = _by_itself(grid, _fetch(grid, address, folder, pause), folder)
            _set_aside(damaged.get(grid, []), paths[grid])
    print(f"Data: {PRISM_CREDIT}, accessed {datetime.date.today():%d %b %Y}.")
    return [paths[grid] for grid in wanted]


def _plan(element: str, first: int, last: int, period: str, resolution: str) -> list[_Grid]:
    choices = {
        "element": (element, PRISM_ELEMENTS),
        "period": (period, ("annual", "monthly")),
        "resolution": (resolution, _RESOLUTIONS),
    }
    for argument, (value, known) in choices.items():
        if value not in known:
            given = f"element={value!r}" if argument == "element" else arg(argument, value)
            raise ValueError(f"{given} is not offered. Use one of {', '.join(known)}.")
    today = datetime.date.today()
    newest = today.year - (period == "annual" or today.month == 1)
    if not FIRST_YEAR <= first <= last <= newest:
        raise ValueError(
            f"The years {first} to {last} are not a range within {FIRST_YEAR} to {newest}, which "
            f"PRISM's {period} grids cover. Give the first year, then the last."
        )
    dates = [str(year) for year in range(first, last + 1)]
    if period == "monthly":
        months = (f"{year}{month:02}" for year in dates for month in range(1, 13))
        dates = [month for month in months if month < f"{today:%Y%m}"]
    return [_Grid(element, resolution, date) for date in dates]


def _identify(stem: str) -> _Grid | None:
    label = label_names([stem])[0]
    for resolution, words in _RESOLUTIONS.items():
        if any(f"_{word}" in stem.lower() for word in words) and label.attrs and label.date:
            pattern = {"annual": "%Y", "monthly": "%Y%m"}.get(label.period, "%Y%m%d")
            return _Grid(label.variable, resolution, label.date.strftime(pattern))
    return None


def _on_disk(folder: Path, wanted: set[_Grid]) -> tuple[dict[_Grid, Path], dict[_Grid, list[Path]]]:
    """The file that holds each grid, and the damaged files that are named for it."""
    try:
        files = find_files(folder)
    except FileNotFoundError:
        return {}, {}
    found: dict[_Grid, Path] = {}
    damaged: dict[_Grid, list[Path]] = {}
    for file in files:
        named = _identify(file.stem)
        # A zip that wget saved may have any name; the raster inside tells which grid it is.
        if named in wanted or (file.suffix == ".zip" and (named is None or "_all_" in file.name)):
            try:
                found |= {grid: file for grid in _grids_in(file) if grid in wanted}
            except (OSError, ValueError):
                if named:
                    damaged.setdefault(named, []).append(file)
    return found, damaged


def _set_aside(damaged: list[Path], replacement: Path) -> None:
    """Under a name that `open_stack` passes over, so that the folder opens."""
    for file in damaged:
        if file != replacement:
            file.replace(file.with_name(f"{file.name}.damaged.part"))


def _by_itself(grid: _Grid, file: Path, folder: Path) -> Path:
    """The old service sent a year with its months, which cannot be one stack."""
    held = {_identify(source.stem): source.stem for source in find_sources(file)}
    if len({len(each.date) for each in held if each}) < 2:
        return file
    target = folder / grid.name
    with (
        atomic_path(target, through_link=False) as scratch,
        zipfile.ZipFile(file) as bundle,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as single,
    ):
        for member in bundle.namelist():
            if (name := PurePosixPath(member).name).startswith(f"{held[grid]}."):
                single.writestr(name, bundle.read(member))
        if file == target:
            with atomic_path(target.with_stem(f"{target.stem}_all_months")) as whole:
                shutil.copyfile(file, whole)
    return target


def _grids_in(file: Path) -> Iterator[_Grid | None]:
    for source in find_sources(file):
        check_member(source)
        if source.kind == "raster":
            read_header(source)
        yield _identify(source.stem)


def _fetch(grid: _Grid, address: str, folder: Path, pause: float) -> Path:
    url = f"{address}/us/{grid.resolution}/{grid.element}/{grid.date}"
    # A link of this name may lead into someone's archive, which is not ours to change.
    with atomic_path(folder / grid.name, through_link=False) as scratch:
        try:
            _download(url, scratch, grid)
        except _DamagedError:
            time.sleep(pause)
            try:
                _download(url, scratch, grid)
            except _DamagedError as error:
                raise OSError(f"{url} failed twice: {error}. {_RULE}") from error
    return folder / grid.name


def _download(url: str, path: Path, grid: _Grid) -> None:
    request = urllib.request.Request(url, headers={"User-Agent": "direg-geo"})
    try:
        with urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS) as response:
            content = response.read(MAX_DOWNLOAD_BYTES + 1)
            cut_short = bool(response.length) and len(content) <= MAX_DOWNLOAD_BYTES
    except urllib.error.HTTPError as error:
        with error:
            if error.code >= 500:
                raise _DamagedError(f"the server answered {error.code}") from error
            path.write_bytes(error.read(300))
        raise OSError(
            f"{url} was refused with status {error.code}: {describe_content(path)}. {_RULE}"
        ) from error
    except (OSError, http.client.HTTPException) as error:
        raise _DamagedError(str(getattr(error, "reason", error))) from error
    if len(content) > MAX_DOWNLOAD_BYTES:
        raise OSError(f"{url} sent more than {MAX_DOWNLOAD_BYTES:,} bytes. Check the address.")
    if cut_short or not content:
        raise _DamagedError("the transfer was cut short")
    path.write_bytes(content)
    if not content.startswith(b"PK"):
        raise OSError(f"{url} did not send a zip: {describe_content(path)}. {_RULE}")
    _check_zip(url, path, grid)


def _check_zip(url: str, path: Path, grid: _Grid) -> None:
    try:
        held = list(_grids_in(path))
        with zipfile.ZipFile(path) as archive:
            broken = archive.testzip()
    except (OSError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise _DamagedError("the zip was damaged or held no readable grid") from error
    if broken:
        raise _DamagedError(f"{broken} in the zip was damaged")
    if grid not in held:
        names = ", ".join(str(source.member) for source in find_sources(path))
        raise OSError(f"{url} sent {names}, which is not {grid.name[:-4]}. Check the address.")
