"""Files, xarray objects and tables become the right profile and area for each cell of a map.

All data here are synthetic.
"""

import gzip

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from clusterr import InputError
from clusterr.regions import averaging, source
from clusterr.regions.names import MONTHS
from clusterr.regions.raster import raster
from clusterr.regions.reading import read_cells

LAT, LON = np.arange(-50.0, 60, 20), np.arange(10.0, 60, 10)


def monthly(years=3, lat=LAT, lon=LON):
    """Return random monthly values from January 2001 on."""
    time = pd.date_range("2001-01-01", periods=12 * years, freq="MS")
    values = np.random.default_rng(0).normal(10, 3, (len(time), len(lat), len(lon)))
    return xr.DataArray(values, {"time": time, "lat": lat, "lon": lon}, name="tas")


def rows(array):
    """Return an array of months × latitudes × longitudes with a row for each cell."""
    return array.to_numpy().reshape(len(array), -1).T


def assert_cycle(cells, data, tolerance=1e-9):
    expected = rows(data.groupby("time.month").mean())
    expected = expected[~np.isnan(expected).all(axis=1)]
    np.testing.assert_allclose(cells.profiles, expected, atol=tolerance)
    assert list(cells.profiles) == MONTHS


def said(cells):
    return " ".join(cells.notes)


def test_means_and_their_variances_agree_with_xarray_for_incomplete_years():
    data = monthly(6)[4:-3]
    data[5, 0, 0] = data[20, 1, 1] = np.nan
    cells, by_month = read_cells(data), data.groupby("time.month")
    assert_cycle(cells, data)
    np.testing.assert_allclose(cells.variances, rows(by_month.var(ddof=1) / by_month.count()))
    assert "from May 2001 to Sep 2006" in said(cells) and "were the replicates" in said(cells)


def test_a_month_with_one_year_gets_the_cells_pooled_variance():
    data = monthly(2)[:-1]
    variances = read_cells(data).variances
    np.testing.assert_allclose(variances[:, 11], 2 * variances[:, :11].mean(axis=1))


@pytest.mark.parametrize("chunks", [None, (1, 6, 5), (36, 2, 5), (7, 4, 2)])
@pytest.mark.parametrize("order", [("time", "lat", "lon"), ("lon", "lat", "time")])
def test_small_blocks_give_the_same_means_and_report_progress(chunks, order, tmp_path, monkeypatch):
    monkeypatch.setattr(averaging, "BLOCK_VALUES", 400)
    monkeypatch.setattr(averaging, "_CACHED_CELLS", 7)
    data = monthly()
    sizes = chunks and tuple(dict(zip(data.dims, chunks, strict=True))[dim] for dim in order)
    data.transpose(*order).to_netcdf(tmp_path / "x.nc", encoding={"tas": {"chunksizes": sizes}})
    fractions = [0.0]
    cells = read_cells(tmp_path / "x.nc", on_read=fractions.append)
    assert_cycle(cells, data.transpose("time", *(dim for dim in order if dim != "time")))
    assert fractions[-1] == 1 and np.diff(fractions).max() * data.size <= 400 + 1e-6


def test_unsorted_times_and_dimensions_of_length_one_change_nothing():
    data = monthly()
    shuffled = data[np.random.default_rng(0).permutation(36)].expand_dims(height=[2.0], axis=2)
    assert_cycle(read_cells(shuffled), data)


def test_daily_values_are_averaged_by_month_before_the_years_are(monkeypatch):
    monkeypatch.setattr(averaging, "BLOCK_VALUES", 1000)
    time = pd.date_range("2001-01-01", "2003-01-05")
    values = np.random.default_rng(0).normal(size=(len(time), 6, 5))
    daily = xr.DataArray(values, {"time": time, "lat": LAT, "lon": LON})
    daily[:20, 0, 0] = daily[40:43, 1, 1] = np.nan
    months = daily.resample(time="MS")
    complete = months.mean().where(months.count() >= 16)
    assert complete[-1].isnull().all() and complete[0, 0, 0].isnull()
    assert_cycle(cells := read_cells(daily), complete)
    assert cells.n_years == 2


STEPS = np.arange(36)
STARTS = (pd.date_range("2001-01-01", periods=37, freq="MS") - pd.Timestamp("2001")).days.to_numpy()


@pytest.mark.parametrize(
    ("times", "attributes"),
    [
        (30 * STEPS + 29.5, {"units": "days since 2001-01-01", "calendar": "360_day"}),
        (STARTS[:-1] + 36_500, {"units": "days since 1901-01-01", "calendar": "noleap"}),
        (24 * (STARTS[:-1] + 15), {"units": "hour since 0000-01-01 00:00:00"}),
        (STEPS + 6.5, {"units": "months since 2000-07-01"}),
        (2001 + (STEPS + 0.5) / 12, {"units": "year A.D."}),
        ((2001 + STEPS / 12).round(3), {}),
        (20010116.5 + STEPS // 12 * 10_000 + STEPS % 12 * 100, {"units": "day as %Y%m%d.%f"}),
    ],
)
def test_calendars_and_unusual_time_units_are_decoded(times, attributes, tmp_path):
    data = monthly()
    data.assign_coords(time=("time", times, attributes)).to_netcdf(tmp_path / "x.nc")
    assert_cycle(read_cells(tmp_path / "x.nc"), data)


def test_dates_that_xarray_has_decoded_in_another_calendar_are_used():
    time = xr.date_range("2001-01-01", periods=36, freq="MS", calendar="360_day", use_cftime=True)
    assert_cycle(read_cells(monthly().assign_coords(time=time)), monthly())


def test_a_mean_that_is_stamped_at_the_end_of_its_month_is_placed_by_its_bounds():
    attributes = {"units": "days since 2001-01-01", "bounds": "time_bnds"}
    dataset = monthly().assign_coords(time=("time", STARTS[1:], attributes)).to_dataset()
    dataset["time_bnds"] = ("time", "side"), np.c_[STARTS[:-1], STARTS[1:]]
    assert_cycle(read_cells(dataset), monthly())
    assert_cycle(read_cells(xr.decode_cf(dataset)), monthly())


def test_years_and_months_may_be_separate_dimensions():
    axes = {"year": [2001, 2002, 2003], "month": np.arange(1, 13), "lat": LAT, "lon": LON}
    split = xr.DataArray(monthly().to_numpy().reshape(3, 12, 6, 5), axes)
    assert_cycle(read_cells(split.transpose("month", "lat", "year", "lon")), monthly())


def test_steps_that_are_not_months_are_the_columns_of_the_profile():
    data = monthly()
    cells = read_cells(data.assign_coords(time=("time", STEPS, {"units": "model steps"})))
    np.testing.assert_allclose(cells.profiles, rows(data))
    assert "could not be read as dates (its units are 'model steps')" in said(cells)
    assert list(read_cells(data[::12]).profiles) == [2001, 2002, 2003]


@pytest.mark.parametrize("valid_range", [np.int16([-2000, 2000]), np.float32([-10, 30])])
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_packed_values_fill_values_and_the_valid_range_are_honoured(valid_range, form, tmp_path):
    data = monthly()
    data[:, 0, 0] = np.nan
    written = data.copy().assign_attrs(valid_range=valid_range)
    written[3, 2, 2], data[3, 2, 2] = 31, np.nan
    written[4, 2, 2] = data[4, 2, 2] = 30
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 10, "_FillValue": -9999}
    written.to_netcdf(path := tmp_path / "x.nc", format=form, encoding={"tas": packing})
    (zipped := tmp_path / "x.nc.gz").write_bytes(gzip.compress(path.read_bytes()))
    for given in (path, zipped, xr.load_dataarray(path), xr.load_dataset(path, decode_cf=False)):
        assert_cycle(cells := read_cells(given), data, 0.005)
        assert "1 value outside" in said(cells) and "1 cell without data" in said(cells)


@pytest.mark.parametrize("kind", ["f4", "i2"])
def test_values_that_were_never_written_are_missing(kind, tmp_path):
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        for name, values in (("lat", LAT), ("lon", LON)):
            file.createDimension(name, len(values))
            file.createVariable(name, "f4", name)[:] = values
        file.createVariable("height", kind, ("lat", "lon"))[:2] = np.arange(10).reshape(2, 5)
    assert list(read_cells(tmp_path / "x.nc").profiles["height"]) == list(range(10))


def test_a_usual_code_is_noticed_even_if_averaging_would_hide_it():
    data = monthly()
    assert "extreme value" not in said(read_cells(data))
    data[0, 0, 0] = -99.9
    assert "mark it with missing_values=-99.9" in said(read_cells(data))


def test_cells_need_half_of_their_months_and_undeclared_codes_can_be_given():
    data = monthly(1)
    data[:6, 0, 0], data[:7, 0, 1], data[:, 0, 2] = np.nan, np.nan, -999
    cells = read_cells(data, missing_values=[-999])
    assert list(cells.positions[:3]) == [0, 3, 4]
    assert "1 cell with fewer than half" in said(cells) and "In 1 cell, the missing" in said(cells)


@pytest.mark.parametrize(
    ("north", "east"),
    [
        ({"units": "degreesN"}, {"units": "degree_E"}),
        ({"standard_name": "latitude"}, {"standard_name": "longitude"}),
        ({"axis": "Y", "units": "degrees"}, {"axis": "X", "units": "degrees"}),
    ],
)
def test_coordinates_are_recognised_by_their_attributes(north, east):
    data = monthly().rename(lat="j", lon="i")
    cells = read_cells(data.assign_coords(j=("j", LAT, north), i=("i", LON, east)))
    assert cells.profiles.index[1] == "50S 20E"


def test_berkeley_earths_layout_needs_a_choice_only_between_its_temperatures():
    climatology = monthly(1).rename(time="month_number").drop_vars("month_number")
    dataset = xr.Dataset(
        {"climatology": climatology, "land_mask": climatology[0] * (LON > 15) ** 2}
    )
    cells = read_cells(dataset)
    assert (cells.variable, list(cells.profiles), len(cells.profiles)) == (
        "climatology",
        MONTHS,
        30,
    )
    assert "mask='land_mask' would leave out 6 more cells" in said(cells)
    assert len(read_cells(dataset, mask="land_mask").profiles) == 24
    dataset["temperature"] = monthly().assign_attrs(long_name="Temperature Anomaly")
    with pytest.raises(
        InputError, match=r"'temperature' \(Temperature Anomaly\), as with variable="
    ):
        read_cells(dataset)
    assert "Anomalies lack the mean seasonal cycle" in said(read_cells(dataset, "temperature"))


def zone(south, north):
    """Return the area between two latitudes, up to a constant factor (Archimedes' theorem)."""
    return np.sin(np.radians(north)) - np.sin(np.radians(south))


@pytest.mark.parametrize(
    ("lat", "heights", "lon", "widths"),
    [
        ([90, 30, -30, -90], zone([60, 0, -60, -90], [90, 60, 0, -60]), [0, 120, 240], [1, 1, 1]),
        ([0, 10, 35], zone([-5, 5, 22.5], [5, 22.5, 47.5]), [0, 1, 3.5, 6], [1, 1.75, 2.5, 2.5]),
        ([0, 2], zone([-1, 1], [1, 3]), [0, 5, 350, 355], [1, 1, 1, 1]),
        ([0, 2], zone([-1, 1], [1, 3]), [0, 120, 240, 360], [1, 2, 2, 1]),
        ([0, 2, 4, 20], zone([-1, 1, 3, 19], [1, 3, 5, 21]), [0, 1, 2, 7, 8], [1] * 5),
    ],
    ids=["poles", "uneven", "across Greenwich", "repeated meridian", "absent rows"],
)
def test_cells_are_weighted_by_their_area(lat, heights, lon, widths):
    expected = np.outer(heights, widths).ravel()
    np.testing.assert_allclose(read_cells(monthly(1, lat, lon)).areas, expected / expected.sum())


def test_declared_bounds_and_areas_are_preferred():
    dataset = monthly(1, [0, 50], [0, 1]).to_dataset()
    dataset["edges"] = ("lat", "side"), [[-30, 30], [30, 90]]
    dataset["lat"].attrs["bounds"] = "edges"
    np.testing.assert_allclose(read_cells(dataset).areas, np.array([2, 2, 1, 1]) / 6)
    dataset["size"] = ("lon", "lat"), [[1, 3], [2, 4]]
    dataset["tas"].attrs["cell_measures"] = "area: size"
    np.testing.assert_allclose(read_cells(dataset).areas, [0.1, 0.2, 0.3, 0.4])


def test_a_curvilinear_grid_has_about_the_areas_and_image_of_the_same_regular_grid():
    data = monthly(1, np.arange(20.0, 70, 2), np.arange(170.0, 200, 2))
    lat, lon = np.meshgrid(data.lat, (data.lon + 180) % 360 - 180, indexing="ij")
    coordinates = {"time": data.time, "nav_lat": (("y", "x"), lat), "nav_lon": (("y", "x"), lon)}
    cells = read_cells(xr.DataArray(data.to_numpy(), coordinates, ("time", "y", "x")))
    np.testing.assert_allclose(cells.areas, read_cells(data).areas, rtol=1e-3)
    image, latitudes, longitudes = raster(cells, (lon < 0).astype(int).ravel())
    inner = image[(latitudes > 20) & (latitudes < 68)]
    assert (inner[:, abs(longitudes - 174) < 4] == 0).all()
    assert (inner[:, abs(longitudes - 189) < 9] == 1).all()


@pytest.mark.parametrize("order", [("time", "lat", "lon"), ("lon", "time", "lat")])
def test_a_region_across_greenwich_is_drawn_in_one_piece_with_south_first(order):
    cells = read_cells(monthly(1, [10, 0], [0, 10, 340, 350]).transpose(*order))
    places = cells.table()
    image, latitudes, longitudes = raster(cells, (places.lat + places.lon / 10).to_numpy(int))
    assert (list(latitudes), list(longitudes)) == ([0, 10], [-20, -10, 0, 10])
    assert image.tolist() == [[34, 35, 0, 1], [44, 45, 10, 11]]


def long_table():
    return monthly().to_dataframe().reset_index()


TABLES = {
    "dates": lambda t: t,
    "a MultiIndex": lambda t: t.set_index(["time", "lat", "lon"])["tas"],
    "dates as text": lambda t: t.assign(time=t.time.dt.strftime("%Y-%m")),
    "dates as numbers": lambda t: t.assign(time=t.time.dt.year * 100 + t.time.dt.month),
    "years and months": lambda t: t.assign(
        Year=t.time.dt.year, Month=t.pop("time").dt.month_name()
    ),
    "a column for each date": lambda t: t.assign(time=t.time.dt.strftime("X%Y.%m.%d")).pivot(
        index=["lat", "lon"], columns="time", values="tas"
    ),
    "other columns": lambda t: t.assign(elevation=t.lat * 2, country="x", id=t.index),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables_give_one_row_per_cell(name):
    assert_cycle(read_cells(TABLES[name](long_table())), monthly())


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_tables_are_read_from_files_with_any_decimal_mark(suffix, tmp_path):
    table, path = long_table().rename(columns={"lat": "Latitude"}), tmp_path / f"x.{suffix}"
    table.to_csv(path, sep=";", decimal=",") if suffix == "csv" else table.to_parquet(path)
    assert_cycle(read_cells(path), monthly())


def test_scattered_stations_with_a_column_per_month_keep_their_names_and_order():
    rng = np.random.default_rng(0)
    values = pd.DataFrame(rng.normal(size=(40, 12)), columns=MONTHS)
    table = values[sorted(MONTHS)].assign(lat=rng.uniform(40, 50, 40), lon=rng.uniform(-5, 5, 40))
    cells = read_cells(table.assign(region=[f"s{i}" for i in range(40)], elevation=table.lat))
    np.testing.assert_allclose(cells.profiles, values)
    assert cells.areas is None and cells.table()["input_region"][7] == "s7"
    image, latitudes, longitudes = raster(cells, np.arange(40))
    at = [abs(axis[:, None] - table[name].values).argmin(0) for axis, name in
          ((latitudes, "lat"), (longitudes, "lon"))]  # fmt: skip
    assert list(image[*at]) == list(range(40)) and (image < 0).mean() > 0.5


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.zeros((3, 3)), {}, "must be the path of a file"),
        ("absent.nc", {}, "no such file"),
        (monthly().rename(lat="y"), {}, "Name the coordinates 'lat' and 'lon'"),
        (monthly().assign_coords(lat=LAT * 1000), {}, "in degrees"),
        (monthly(), {"variable": "pr"}, "no variable 'pr' on a map. Choose one of 'tas'"),
        (monthly(), {"mask": "tas"}, "one number for each cell"),
        (monthly().expand_dims(level=2), {}, r"isel\(level=0\)"),
        (monthly()[:0], {}, "is empty"),
        (monthly() * np.nan, {}, "enough data in 0 cells"),
        (monthly().assign_attrs(valid_min=200.0), {}, "If that range is wrong"),
        (monthly() * 0, {}, "the same in every cell"),
        (monthly()[0], {"center": True}, "Leave out center=True"),
        (long_table().drop(columns="lon"), {}, "exactly one column of longitudes"),
        (long_table().assign(pr=range(1080)), {}, "several variables. Choose one of 'tas', 'pr'"),
        (long_table().drop(columns="tas"), {}, "no column of numbers"),
        (long_table().drop(columns="time"), {}, "no column that says when"),
        (long_table().assign(time=lambda t: t.time.dt.month), {}, "add a column 'year'"),
        (long_table().assign(time=lambda t: t.time.dt.strftime("%d/%m/%Y")), {}, "year-month-day"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_data_get_the_cause_and_the_remedy(data, options, message):
    with pytest.raises(InputError, match=message):
        read_cells(data, **options)


def test_a_missing_package_is_named_with_the_way_to_install_it(monkeypatch):
    monkeypatch.setattr(source, "find_spec", lambda name: name != "netCDF4")
    with pytest.raises(
        InputError, match=r"needs netCDF4. Install clusterr with its extra \[maps\]"
    ):
        read_cells(monthly())
