"""`find_regions` and `clusterr regions` find known regions, and put them back on the input's map.

The data are synthetic, except in the test of the Berkeley Earth file.
"""

import json
import pickle
import re
import shlex

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import REAL_DATA, ROOT, codes, needs_real_data, same_partition

from clusterr import CluStErr, InputError, NotAcceptedWarning, find_regions

LAT, LON = np.arange(82.5, -90, -15), np.arange(0.0, 360, 20)
TRUTH = np.digitize(LAT, [-30, 30])[:, None].repeat(len(LON), axis=1)
SEA = np.zeros(TRUTH.shape, bool)
SEA[2:9, 4:8] = True


def climate(years=4, noise=1.0):
    """Return three zones of latitude, with opposite seasons in the outer two, and a sea."""
    time = pd.date_range("2001-01-01", periods=12 * years, freq="MS")
    wave = np.cos(np.pi * (time.month.to_numpy() - 1) / 6)[:, None, None]
    values = np.where(TRUTH == 1, 25, 10) + 12 * (1 - TRUTH) * wave
    values += np.random.default_rng(0).normal(0, noise, values.shape)
    coordinates = {"time": time, "lat": LAT, "lon": LON}
    return xr.DataArray(np.where(SEA, np.nan, values), coordinates, None, "tas", {"units": "degC"})


@pytest.fixture(scope="module")
def fit():
    return find_regions(climate(), quiet=True)


def test_the_map_has_the_true_regions_on_the_inputs_coordinates(fit):
    assert isinstance(fit, CluStErr) and fit.n_clusters_ == 3 and not fit.diagnostics_
    assert fit.map_.coords.equals(climate()[0].drop_vars("time").coords)
    assert np.array_equal(fit.map_.isnull(), SEA)
    assert same_partition(fit.map_.to_numpy()[~SEA], TRUTH[~SEA])
    assert list(fit.cells_.region) == list(fit.labels_) == list(fit.predict(fit.profiles_))
    assert len(np.unique(fit.cut_map(2).to_numpy()[~SEA])) == 2


def test_centres_areas_and_noise_agree_with_xarrays_weighted_means(fit):
    means, weights = climate().groupby("time.month").mean(), np.cos(np.radians(climate().lat))
    for k in range(3):
        centre = means.where(fit.map_ == k).weighted(weights).mean(["lat", "lon"])
        assert fit.cluster_centers_[k] == pytest.approx(centre.to_numpy())
        area = (fit.map_ == k).where(~SEA).weighted(weights).mean()
        assert fit.area_fractions_[k] == pytest.approx(float(area))
    total = float(means.weighted(weights).var(["lat", "lon"]).sum())
    assert fit.noise_share_ == pytest.approx(12 * 1 / 4 / total, rel=0.05)


def test_no_guarantee_or_confidence_bound_is_claimed(fit):
    assert {"n_clusters", "explained_bound"} <= set(fit.withdrawn_)
    assert fit.curve_[["low", "high"]].isna().all(axis=None)
    assert "no error guarantee" in " ".join(fit.summary().split())
    assert "does not bound" in fit.methods_text()
    assert not fit.plot_explained().axes[0].collections


def test_a_pickled_fit_keeps_its_map_text_and_plots(fit):
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.map_.identical(fit.map_)
    assert (copy.summary(), copy.methods_text()) == (fit.summary(), fit.methods_text())
    image = copy.plot_map().axes[0].images[0].get_array()
    assert np.array_equal(image.mask.sum(axis=1), SEA.sum(axis=1)[::-1])
    with pytest.raises(InputError, match="Call find_regions"):
        copy.fit(fit.profiles_)


def test_the_layout_of_the_input_does_not_change_the_regions(fit):
    data = climate().sortby("lat").transpose("lon", "time", "lat")
    data = data.assign_coords(lon=(data.lon + 180) % 360 - 180).sortby("lon")
    labels = find_regions(data, quiet=True).map_
    assert labels.dims == ("lon", "lat")
    labels = labels.assign_coords(lon=labels.lon % 360).reindex_like(fit.map_).T
    np.testing.assert_array_equal(labels, fit.map_)


def test_cells_that_lack_some_months_get_their_true_region():
    data = climate()
    data[data.time.dt.month <= 4, 0] = np.nan
    labels = find_regions(data, quiet=True).map_.to_numpy()
    assert same_partition(labels[~SEA], TRUTH[~SEA]) and np.array_equal(np.isnan(labels), SEA)


def test_centring_ignores_each_cells_level_and_is_noted(capsys):
    levels = np.random.default_rng(1).normal(0, 50, TRUTH.shape)
    labels = find_regions(climate() + levels, center=True, explained=0.9).map_.to_numpy()
    assert same_partition(labels[~SEA], TRUTH[~SEA])
    assert "Note: Each cell's mean was subtracted" in capsys.readouterr().out


def test_a_month_that_is_zero_everywhere_does_not_cause_centring():
    data = climate(1)
    data[6] = 0 * data[6]
    fit = find_regions(data, quiet=True)
    assert not fit.diagnostics_ and fit.cluster_centers_.mean(axis=1).min() > 5


def test_noise_alone_gives_no_regions():
    fit = find_regions(climate() - climate(noise=0), quiet=True)
    assert fit.summary().startswith("No regions") and codes(fit) == {"no_signal"}


def test_a_search_that_reaches_its_limit_gives_no_estimate():
    with pytest.warns(NotAcceptedWarning, match="Raise max_clusters"):
        fit = find_regions(climate(), max_clusters=2, explained=0.95, quiet=True)
    assert fit.summary().startswith("No estimate")


def test_an_undeclared_code_draws_advice_that_works():
    data = climate().fillna(-999)
    messages = [finding.message for finding in find_regions(data, quiet=True).diagnostics_]
    assert any("missing_values=-999" in message for message in messages)
    assert find_regions(data, missing_values=-999, quiet=True).n_clusters_ == 3


def test_the_command_writes_labels_for_the_inputs_grid_and_a_report(fit, shell, tmp_path):
    dataset = climate().to_dataset().assign(lat_bnds=(("lat", "side"), LAT[:, None] + [7.5, -7.5]))
    dataset["lat"].attrs["bounds"] = "lat_bnds"
    dataset.to_netcdf(file := tmp_path / "x.nc")
    status, printed = shell("regions", file, "--out", out := tmp_path / "out", "--cut", 5)
    assert status == 0 and "3 regions explain" in printed
    written = xr.load_dataset(out / "labels.nc")
    assert written["region"].equals(fit.map_) and written["lat_bnds"].equals(dataset["lat_bnds"])
    assert len(np.unique(written["cut"].to_numpy()[~SEA])) == 5
    with netCDF4.Dataset(out / "labels.nc") as raw:
        assert raw["region"].dtype.kind == "i" and list(raw["region"].flag_values) == [0, 1, 2]
        assert raw["lat"].units == "degrees_north" and "_FillValue" not in raw["lat"].ncattrs()
    table = pd.read_csv(out / "labels.csv").set_index(["lat", "lon"])
    for column, name in (("cluster", "region"), ("cut", "cut")):
        assert table[column].to_dict() == written[name].to_series().dropna().to_dict()

    summary, page = (
        json.loads((out / "summary.json").read_text()),
        (out / "report.html").read_text(),
    )
    assert summary["count_withdrawn"] and summary["methods_text"] == fit.methods_text()
    for step in ("variable 'tas'", "28 cells without data", "replicates", "its area", "mean level"):
        assert step in summary["methods_text"] and re.search(f"Note: .*{step}", printed)
    assert page.count("<img") == 4 and not re.search(r"\b(rows?|modules?)\b", page)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_64BIT", "long table", "points"])
def test_fit_points_to_regions_which_gives_one_label_per_cell(kind, shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    means = climate().groupby("time.month").mean()
    table = means.to_dataframe().dropna().reset_index()[["lat", "lon", "month", "tas"]]
    if kind.startswith("NETCDF"):
        means.to_netcdf("map.dat", format=kind)
    else:
        table = table if kind == "long table" else table[table.month == 3].drop(columns="month")
        table.to_csv("map.dat", index=False)
    status, printed = shell("fit", "map.dat", "--out", "fit")
    assert status == 2 and "`clusterr regions`" in printed and "--pivot" not in printed
    report = () if kind == "points" else ("--no-report",)
    status, printed = shell("regions", "map.dat", "--explained", 0.95, *report)
    assert status == 0, printed
    labels = xr.load_dataarray(
        printed.split("The results are in ")[1].split("\n")[0] + "/labels.nc"
    )
    assert list(labels.lat) == list(LAT) and np.array_equal(labels.isnull(), SEA)
    assert same_partition(labels.to_numpy()[~SEA], TRUTH[~SEA])


def test_a_table_that_is_pivoted_by_its_coordinates_gets_no_guarantee(shell, tmp_path):
    table = climate().groupby("time.month").mean().to_dataframe().dropna().reset_index()
    table.to_csv(file := tmp_path / "x.csv", index=False)
    flags = "--pivot", "lat,lon,month,tas", "--explained", 0.8, "--no-report"
    status, printed = shell("fit", file, "--out", tmp_path / "out", *flags)
    assert status == 0 and "to 188 rows" in printed and "no error guarantee" in printed


def test_bad_options_and_a_damaged_file_leave_no_folder(shell, tmp_path):
    climate().to_netcdf(file := tmp_path / "x.nc")
    file.write_bytes(file.read_bytes()[:2000])
    for flags, message in (
        ("", "damaged"),
        ("--explained 80", "--explained"),
        ("--cut 0", "--cut"),
    ):
        status, printed = shell("regions", file, "--out", tmp_path / "out", *flags.split())
        assert status == 2 and message in printed and not (tmp_path / "out").exists()


def test_the_help_fits_on_one_screen(shell, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    with pytest.raises(SystemExit):
        shell("regions", "--help")
    assert len(capsys.readouterr().out.splitlines()) <= 35


def test_the_manuals_code_runs_on_a_stand_in_for_its_file(shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/regions.md").read_text()
    xr.Dataset({"SST": climate(1), "AIRT": climate(1)}).to_netcdf("coads_climatology.cdf")
    commands = re.findall(r"(?m)^clusterr (regions coads.*)", page)
    assert [shell(*shlex.split(command), "--no-report")[0] for command in commands] == [2, 0]
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.S)), names := {})
    assert names["fit"].n_clusters_ == 3


@needs_real_data
def test_the_berkeley_earth_file_needs_no_option():
    file = REAL_DATA / "berkeley_year2020_1deg.nc"
    fit, dataset = find_regions(file, max_clusters=8, quiet=True), xr.load_dataset(file)
    assert fit.map_.notnull().equals(dataset["land_mask"] > 0) and not fit.diagnostics_
    places = {"Congo": (0.5, 22.5), "Siberia": (62.5, 110.5), "Antarctica": (-80.5, 60.5)}
    assert len({float(fit.map_.loc[place]) for place in places.values()}) == 3
