"""Fetching the paper's data, tested with a local server that has files in the real formats."""

import hashlib
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
import xarray
from helpers import REAL_DATA, needs_real_data, r

from clusterr import CluStErr, InputError
from clusterr.study.data import download, grid, packages, sources, temperature
from clusterr.study.report.figures.maps import equal_earth

GROUPS = ["ALL", "AML", "NoL"] * 4
GENES = np.random.default_rng(0).normal(size=(60, 12)) + 30 * np.outer(
    np.arange(60) < 20, np.equal(GROUPS, "AML")
)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        fault = server.faults.pop(0) if server.faults else None
        content = server.files.get(self.path.rpartition("/")[2])
        if fault == "stall":
            server.finished.wait(5)
        elif self.path.startswith("/old/"):
            self.send_response(302)
            self.send_header("Location", self.path.removeprefix("/old"))
            self.end_headers()
        elif content is None or fault in (403, 503):
            self.send_error(fault or 404)
        else:
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content[: len(content) // 2] if fault == "cut" else content)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    months = np.broadcast_to(
        np.arange(12.0)[:, None, None] + grid.LATITUDES[:, None], (12, 180, 360)
    ).astype("f4")
    months[3, 100, 1] = np.nan
    land = np.zeros((180, 360))
    land[100:102, :3] = 0.01
    xarray.Dataset(
        {
            "climatology": (("month_number", "latitude", "longitude"), months),
            "land_mask": (("latitude", "longitude"), land),
            "temperature": (("time", "latitude", "longitude"), months[:1]),
        },
        {
            "latitude": grid.LATITUDES,
            "longitude": grid.LONGITUDES,
            "time": ("time", [1750.04], {"units": "year A.D."}),
        },
    ).to_netcdf(folder / "temperature.nc")
    code = """function(x, groups, path) {
      dimnames(x) <- list(sprintf("ENSG%011d", 2830 + 1:60), paste0("GSM", 1:12, ".CEL"))
      samples <- data.frame(Project = "M", LeukemiaType = factor(groups), row.names = colnames(x))
      assays <- Biobase::assayDataNew(exprs = x, se.exprs = x * 0)
      leukemiasEset <- Biobase::ExpressionSet(assays, Biobase::AnnotatedDataFrame(samples))
      save(leukemiasEset, file = path)
    }"""
    r(code, GENES, GROUPS, str(folder / "set.RData"))
    with tarfile.open(folder / "genes.tar.gz", "w:gz") as archive:
        archive.add(folder / "set.RData", "leukemiasEset/data/leukemiasEset.RData")
    return folder


@pytest.fixture
def server(files, monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {file.name: file.read_bytes() for file in files.iterdir()}
        server.requests, server.faults, server.finished = [], [], threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.finished.set()
        server.shutdown()


def source(server, *paths, **more):
    def entry(path):
        digest = hashlib.sha256(server.files.get(path.rpartition("/")[2], b"")).hexdigest()
        return {
            "url": f"http://127.0.0.1:{server.server_port}/{path}",
            "checksum": f"sha256:{digest}",
        }

    return {"downloads": [entry(path) for path in paths], "timeout": 0.5, **more}


@pytest.fixture
def fake_stand_in(files, monkeypatch):
    monkeypatch.setattr(packages, "wheel", lambda name, cache: files / "temperature.nc")
    monkeypatch.setattr(temperature, "itu_stand_in", lambda path, _: temperature.berkeley(path))


def test_a_download_is_retried_and_then_read_from_the_cache(server, tmp_path):
    server.faults = [503, "cut", "stall"]
    for _ in range(2):
        given = source(server, "temperature.nc", attempts=4)
        data, about = sources.application_data("temperature", "paper", given, tmp_path, 0)
    assert len(server.requests) == 4
    assert about["origin"]["kind"] == "paper"
    assert data.notes == ["Of 6 cells with land, 5 have all 12 months."]
    assert list(data.frame.index[:2]) == ["10.5N 179.5W", "10.5N 177.5W"]
    assert list(data.frame.iloc[0]) == list(10.5 + np.arange(12))
    assert [list(axis[:2]) for axis in grid.cells(data.frame.index)] == [[100, 100], [0, 2]]


def test_a_download_tries_the_next_address_and_follows_redirects(server, tmp_path):
    given = source(server, "gone.tar.gz", "old/genes.tar.gz")
    data, about = sources.application_data("genes", "paper", given, tmp_path, 0)
    expected = r("function(x, g) t(scale(t(x)))[1:20, order(g)]", GENES, GROUPS)
    assert data.frame.to_numpy() == pytest.approx(expected)  # so RMA was not applied
    assert data.groups == sorted(GROUPS)
    assert about["example"] == {"name": "ENSG00000002834", "values": pytest.approx(expected[3])}


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        ([503] * 3, "status 503"),
        ([403], "status 403"),
        ("gone", "status 404"),
        ("tampered", "has the checksum sha256:d9298a"),
        (["cut"] * 3, "broke off"),
    ],
)
@pytest.mark.parametrize("mode", ["paper", "auto"])
def test_a_failure_is_named_and_leaves_nothing(
    mode, faults, cause, server, tmp_path, fake_stand_in, capsys
):
    given = source(server, "temperature.nc")
    if isinstance(faults, list):
        server.faults = list(faults)
    else:
        server.files["temperature.nc"] = b"other" if faults == "tampered" else None
    if mode == "paper":
        with pytest.raises(InputError, match=f"could not be downloaded.*{cause}"):
            sources.application_data("temperature", mode, given, tmp_path, 0)
    else:
        origin = sources.application_data("temperature", mode, given, tmp_path, 0)[1]["origin"]
        assert origin["kind"] == "standin"
        assert cause in origin["cause"] and cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("mode", "requests"), [("standin", 0), ("auto", 2)])
def test_stand_ins_are_named(mode, requests, server, tmp_path, fake_stand_in, capsys):
    server.faults = ["stall", "stall"]
    given = source(server, "temperature.nc", attempts=2)
    _, about = sources.application_data("temperature", mode, given, tmp_path, 0)
    assert len(server.requests) == requests
    assert about["origin"]["label"].startswith("STAND-IN")
    assert "STAND-IN" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("file", "vouched", "kind"),
    [("set.RData", False, "user"), ("set.RData", True, "paper"), ("genes.tar.gz", False, "paper")],
)
def test_a_users_file_counts_as_the_papers_only_if_known_or_declared(
    file, vouched, kind, files, server, tmp_path
):
    given = source(server, "genes.tar.gz", file=str(files / file), is_paper_data=vouched)
    data, about = sources.application_data("genes", "paper", given, tmp_path, 0)
    digest = hashlib.sha256((files / file).read_bytes()).hexdigest()
    assert (len(data.frame), about["origin"]["kind"], server.requests) == (20, kind, [])
    assert about["origin"]["checksums"] == {given["file"]: f"sha256:{digest}"}


def test_the_map_keeps_areas():
    latitudes = np.linspace(-90, 90, 2001)
    x, y = equal_earth(180, latitudes)
    sphere = np.pi * np.diff(np.sin(np.radians(latitudes)))
    assert (x[1:] + x[:-1]) / 2 * np.diff(y) == pytest.approx(sphere, rel=1e-4)


@needs_real_data
def test_the_real_data_files_can_be_read(tmp_path):
    data = temperature.berkeley(REAL_DATA / "berkeley_year2020_1deg.nc")
    fit = CluStErr(variance="smooth", max_clusters=1).fit(data.frame)
    assert (len(data.frame), round(fit.sigma2_, 2)) == (24_970, 16.82)
    sheet = pd.read_csv(REAL_DATA / "leukemia_samples.csv")
    sheet.assign(sample=sheet["LeukemiaType"] + "_" + sheet["sample"]).to_csv(
        tmp_path / "s.csv", index=False
    )
    given = {
        "downloads": [],
        "file": str(REAL_DATA / "leukemiaExpressionSubset.rds"),
        "sample_sheet": str(tmp_path / "s.csv"),
    }
    assert sources.application_data("genes", "paper", given, tmp_path, 0)[0].frame.shape == (
        709,
        60,
    )
