"""The PRISM download, against a server on this machine that keeps the service's rules."""

import runpy
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest
from affine import Affine
from known_bearing import bearing_error, known_bearing
from numpy.testing import assert_array_equal
from raster_files import CLEAN, write_prism, zip_up

from direg_geo.io import fetch_prism, open_result, open_stack, prism

REFUSAL = b"You have tried to download this file more than twice in one day."


class Service(HTTPServer):
    """``faults`` maps a date to what goes wrong with its next requests."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.requests, self.faults = folder, [], {}
        self.grid = lambda date: {"values": CLEAN[0] + int(date)}
        self.url = f"http://127.0.0.1:{self.server_port}/prism/data/get"

    def zip(self, resolution, element, date):
        stem = f"prism_{element}_us_{'25m' if resolution == '4km' else '30s'}_{date}"
        write_prism(self.folder / stem, stem, **self.grid(date))
        return zip_up(self.folder / stem, self.folder / f"{stem}.zip").read_bytes()

    @property
    def dates(self):
        return [path.rsplit("/", 1)[1] for path in self.requests]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        service = self.server
        service.requests.append(self.path)
        resolution, element, date = self.path.split("/")[-3:]
        fault = (service.faults.get(date) or [None]).pop(0)
        body = service.zip(resolution, element, "2000" if fault == "other year" else date)
        if fault in ("refusal", 403) or service.requests.count(self.path) > 2:
            body = REFUSAL
        elif fault == "flipped":
            body = body[:400] + bytes(50) + body[450:]
        elif fault == "half a zip":
            body = body[:400]
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:400] if fault == "dropped" else body)

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def service(tmp_path, monkeypatch):
    """Stands in for the default address too, and is the only one that can be reached."""
    server = Service(tmp_path / "server")
    thread = threading.Thread(target=server.serve_forever, args=(0.01,))
    thread.start()
    connect = socket.create_connection

    def only_the_server(address, *args, **kwargs):
        assert address == server.server_address
        return connect(address, *args, **kwargs)

    monkeypatch.setattr(socket, "create_connection", only_the_server)
    monkeypatch.setattr(prism, "SERVICE", server.url)
    monkeypatch.setenv("no_proxy", "*")
    yield server
    server.shutdown()
    server.server_close()
    thread.join()


@pytest.fixture
def dest(tmp_path):
    return tmp_path / "my data" / "prism"


@pytest.fixture
def fetch(service, dest):
    def run(first=1990, last=1992, element="ppt", **options):
        options = {"base_url": service.url, "pause": 0} | options
        return fetch_prism(element, first, last, dest=dest, **options)

    return run


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_annual_grids_open_as_a_stack(fetch, service, dest, capsys, monkeypatch):
    pauses = []
    monkeypatch.setattr(prism.time, "sleep", pauses.append)
    paths = fetch_prism("ppt", 1990, 1992, dest=dest, base_url=f"{service.url}/")
    assert service.requests == [f"/prism/data/get/us/4km/ppt/{year}" for year in (1990, 1991, 1992)]
    assert names(dest) == [path.name for path in paths]
    assert paths[0].name == "prism_ppt_us_25m_1990.zip"
    assert_array_equal(open_stack(paths).ppt[:, 5, 5], CLEAN[0, 5, 5] + np.arange(1990, 1993))
    assert [pause for pause in pauses if pause] == [2, 2]
    printed = capsys.readouterr()
    assert "PRISM Group, Oregon State University, https://prism.oregonstate.edu" in printed.out


@pytest.mark.parametrize("shown", [True, False])
def test_a_long_download_shows_its_progress(service, dest, shown, capsys, monkeypatch):
    monkeypatch.setattr("direg_geo.graphs.progress._DELAY_SECONDS", 0)
    fetch_prism("ppt", 1990, 1991, dest=dest, base_url=service.url, pause=0.1, progress=shown)
    assert ("Downloading PRISM ppt" in capsys.readouterr().err) == shown


def test_monthly_grids_at_800_m(fetch, service):
    paths = fetch(1990, 1990, "tmax", period="monthly", resolution="800m")
    assert service.requests[-1] == "/prism/data/get/us/800m/tmax/199012"
    assert paths[0].name == "prism_tmax_us_30s_199001.zip"
    assert_array_equal(open_stack(paths).time.dt.month, range(1, 13))


def test_what_is_on_disk_is_never_fetched(fetch, service, dest):
    fetch(1990, 1990)
    old = write_prism(dest / "old", "PRISM_ppt_stable_4kmM3_1991_bil", CLEAN[0], ".bil")
    (dest / "download.zip").write_bytes(service.zip("4km", "ppt", "1992"))
    for other in ("ppt_us_30s_1993", "tmax_us_25m_1993", "ppt_us_25m_199301"):
        write_prism(dest, f"prism_{other}", CLEAN[0])
    assert fetch(1990, 1993)[1:3] == [old, dest / "download.zip"]
    fetch(1990, 1993)
    assert service.dates == ["1990", "1993"]


def test_a_damaged_file_on_disk_is_replaced(fetch, service, dest):
    dest.mkdir(parents=True)
    (dest / "prism_ppt_us_25m_1990.zip").write_bytes(REFUSAL)
    assert open_stack(fetch(1990, 1990)).ppt[0, 5, 5] == CLEAN[0, 5, 5] + 1990


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("refusal", "did not send a zip.*more than twice in one day.*wait"),
        (403, "refused with status 403.*more than twice"),
        ("other year", "sent prism_ppt_us_25m_2000.tif, which is not prism_ppt_us_25m_1991"),
    ],
)
def test_a_refusal_stops_the_run_and_the_next_resumes(fetch, service, dest, fault, words):
    service.faults["1991"] = [fault]
    with pytest.raises(OSError, match=f"4km/ppt/1991 .*{words}"):
        fetch()
    assert names(dest) == ["prism_ppt_us_25m_1990.zip"]
    assert len(fetch()) == 3
    assert service.dates == ["1990", "1991", "1991", "1992"]


@pytest.mark.parametrize("fault", [503, "dropped", "half a zip", "flipped"])
def test_a_failed_transfer_is_tried_once_more(fetch, service, dest, fault):
    service.faults = {"1990": [fault], "1991": [fault, fault]}
    with pytest.raises(OSError, match=r"ppt/1991 failed twice.*twice in 24 hours"):
        fetch()
    assert service.dates == ["1990", "1990", "1991", "1991"]
    assert names(dest) == ["prism_ppt_us_25m_1990.zip"]
    assert open_stack(dest).ppt[0, 5, 5] == CLEAN[0, 5, 5] + 1990


def test_an_interruption_leaves_only_whole_files(fetch, service, dest, monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    fetch(1990, 1990)
    monkeypatch.setattr(prism, "_check_zip", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fetch()
    assert names(dest) == ["prism_ppt_us_25m_1990.zip"]


def test_an_oversized_answer_is_refused(fetch, dest, monkeypatch):
    monkeypatch.setattr(prism, "MAX_DOWNLOAD_BYTES", 500)
    with pytest.raises(OSError, match="sent more than 500 bytes"):
        fetch()
    assert names(dest) == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"element": "rain"}, "element='rain' is not offered. Use one of ppt, tmean"),
        ({"period": "daily"}, "Use one of annual, monthly"),
        ({"resolution": "1km"}, "Use one of 4km, 800m"),
        ({"first": 1800}, "1800 to 1992 are not a range within 1895 to"),
        ({"first": 1995}, "Give the first year, then the last"),
        ({"last": 2990}, "1990 to 2990 are not a range"),
        ({"base_url": ""}, "is not a web address"),
        ({"pause": -1}, "pause=-1 is negative"),
    ],
)
def test_bad_arguments_make_no_request(fetch, service, dest, options, words):
    with pytest.raises(ValueError, match=words):
        fetch(**options)
    assert not service.requests
    assert not dest.exists()


def test_the_recipe_runs_from_a_download_and_from_disk(service, dest, tmp_path, capsys):
    lon, lat = np.meshgrid(-123.45 + 0.1 * np.arange(60), 42.95 - 0.1 * np.arange(70))
    years = 1000 + 100 * known_bearing(lon, lat, 150, replicates=6)
    transform = Affine(0.1, 0, -123.5, 0, -0.1, 43)
    service.grid = lambda date: {"values": years[int(date) - 1990], "transform": transform}
    recipe = runpy.run_path(Path(__file__).parents[2] / "data_recipes" / "prism_maps.py")
    download = ["--download", "1990", "1995", "--base-url", service.url, "--pause", "0"]
    recipe["main"]([str(dest), *download, "--out", str(tmp_path / "out")])
    assert len(service.requests) == 6
    assert {"national.png", "sierra_fit.png", "sierra_paper.nc"} < set(names(tmp_path / "out"))
    assert bearing_error(open_result(tmp_path / "out" / "national.nc").azimuth, 150).mean() < 4
    from_download = capsys.readouterr().out
    recipe["sierra_nevada"](dest, tmp_path / "out")
    assert capsys.readouterr().out in from_download
    with pytest.raises(SystemExit, match="absent does not exist"):
        recipe["main"]([str(tmp_path / "absent"), "--out", str(tmp_path / "out")])


@pytest.mark.parametrize("damage", [lambda z: z[:400], lambda z: z.replace(z[300:304], b"oops", 1)])
def test_a_damaged_zip_under_an_old_name_is_set_aside(fetch, dest, tmp_path, damage):
    stem = "PRISM_ppt_stable_4kmM3_1990_bil"
    old = zip_up(write_prism(tmp_path / "old", stem, CLEAN[0], ".bil").parent, dest / f"{stem}.zip")
    old.write_bytes(damage(old.read_bytes()))
    fetch()
    assert f"{stem}.zip.damaged.part" in names(dest)
    assert open_stack(dest).load().sizes["time"] == 3


@pytest.mark.parametrize(("period", "count"), [("annual", 2), ("monthly", 24)])
def test_a_year_with_its_months_is_split(fetch, service, dest, tmp_path, period, count):
    for month in ("", *(f"{month:02}" for month in range(1, 13))):
        write_prism(tmp_path / "old", f"PRISM_ppt_stable_4kmM2_1970{month}_bil", CLEAN[0], ".bil")
    bundle = zip_up(tmp_path / "old", dest / "PRISM_ppt_stable_4kmM2_1970_all_bil.zip")
    before = bundle.read_bytes()
    fetch(1970, 1971, period=period)
    paths = fetch(1970, 1971, period=period)
    assert len(service.dates) == count // 2
    assert open_stack(paths).sizes["time"] == open_stack(dest).sizes["time"] == count
    assert bundle.read_bytes() == before


@pytest.mark.parametrize("exists", [True, False])
def test_the_destination_may_be_a_link(fetch, service, dest, tmp_path, exists):
    real = tmp_path / "big disk" / "prism"
    (real if exists else real.parent).mkdir(parents=True)
    dest.parent.mkdir()
    dest.symlink_to(real)
    assert fetch() == fetch()
    assert len(service.requests) == len(list(real.iterdir())) == 3
    assert dest.is_symlink()
    assert open_stack(dest).sizes["time"] == 3


@pytest.mark.parametrize("content", [b"PK cut short", None])
def test_a_link_to_a_bad_grid_is_replaced_and_not_written_through(fetch, dest, tmp_path, content):
    archived = tmp_path / "archive" / "1990.zip"
    if content:
        archived.parent.mkdir()
        archived.write_bytes(content)
    dest.mkdir(parents=True)
    (dest / "prism_ppt_us_25m_1990.zip").symlink_to(archived)
    assert_array_equal(open_stack(fetch()).ppt[0], CLEAN[0] + 1990)
    assert (archived.read_bytes() if archived.exists() else None) == content
