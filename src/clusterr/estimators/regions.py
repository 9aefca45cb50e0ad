"""Dividing a map into regions whose cells have similar profiles."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from clusterr import stored
from clusterr.arrays import Floats
from clusterr.docstrings import documented
from clusterr.errors import InputError, NotAcceptedWarning
from clusterr.estimators.sequential import CluStErr
from clusterr.options import DEFAULT_EXPLAINED
from clusterr.regions.cells import CELLS_VERSION, Cells
from clusterr.regions.fit import OPTIONS, area_fractions, check_options, fit_regions
from clusterr.regions.reading import read_cells
from clusterr.report import regions_text
from clusterr.report.progress import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Regions(CluStErr):
    """The result of `find_regions`: a fitted `CluStErr` whose rows are the cells of a map.

    Parameters
    ----------
    alpha, explained, statistic, block_size, variance, kappa, variance_clusters : optional
        As in `CluStErr`.
    groups, paired_by, center, algorithm, start, max_clusters, missing, n_jobs : optional
        As in `CluStErr`.

    Attributes
    ----------
    map_ : xarray.DataArray
        Each cell's region, counted from 0, on the input's coordinates. It is NaN where a cell was
        left out.
    cells_ : DataFrame
        The coordinates of the clustered cells, in the order of `labels_`. The column `region` has
        the labels, and `weight` has each cell's fraction of the clustered area.
    profiles_ : DataFrame
        The matrix that was clustered, with a row for each cell, such as its twelve monthly means.
    area_fractions_ : ndarray of shape (K,)
        Each region's fraction of the clustered area, or of the places if they have no areas.
    notes_ : list of str
        The decisions that were made in reading the data.
    """

    _cells: Cells

    def fit(self, X: Any, y: Any = None, on_step: Any = None, **more: Any) -> Self:
        """Cluster the cells that `find_regions` has read. Call that function instead of this one.

        Parameters
        ----------
        X : Cells
            The profiles, areas and positions of the cells. Any other input is refused, because the
            result would have no map.
        y : None
            Ignored.
        on_step : callable, optional
            A function that is called with the result of each test.
        **more
            Refused, because the cells already have their weights.

        Returns
        -------
        Regions
            The fitted estimator.
        """
        if not isinstance(X, Cells) or more:
            raise InputError(
                "This fit belongs to one map. Call find_regions for another map, or use CluStErr "
                "to cluster a matrix."
            )
        result = fit_regions(X, {name: getattr(self, name) for name in OPTIONS}, on_step)
        self._cells = X
        self._hold(result)
        if not result.accepted:
            warnings.warn(regions_text.not_accepted(result), NotAcceptedWarning, stacklevel=3)
        return self

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_cells" in state:
            state["_cells"] = {"format_version": CELLS_VERSION, **vars(self._cells)}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_cells" in state:
            cells = dict(state["_cells"])
            stored.check_version(cells.pop("format_version"), CELLS_VERSION)
            state = state | {"_cells": Cells(**cells)}
        super().__setstate__(state)

    @property
    def map_(self) -> Any:
        return self._cells.label_array(self.labels_)

    @property
    def cells_(self) -> pd.DataFrame:
        table = self._cells.table().assign(region=self.labels_, weight=self._cells.weights)
        return table.set_axis(self._cells.profiles.index)

    @property
    def profiles_(self) -> pd.DataFrame:
        return self._cells.profiles.copy()

    @property
    def area_fractions_(self) -> Floats:
        return area_fractions(self._modules(), self._cells)

    @property
    def notes_(self) -> list[str]:
        return list(self._cells.notes)

    def summary(self) -> str:
        """Describe the regions in words.

        Returns
        -------
        str
            The result, a table of the regions, and the number of regions for other proportions.
        """
        return regions_text.summary_text(self._modules(), self._cells)

    def methods_text(self, stability: Any = None, confirmation: Any = None) -> str:
        """Write a paragraph for the methods section of a paper.

        Parameters
        ----------
        stability : None
            Ignored, because subsamples of neighbouring cells say nothing about stability.
        confirmation : None
            Ignored, because regions cannot be confirmed on new rows.

        Returns
        -------
        str
            Each step from the input to the regions, and then the references.
        """
        return regions_text.methods_text(self._modules(), self._cells)

    def cut_map(self, k: int) -> Any:
        """Return the map with another number of regions, without reading the data again.

        Parameters
        ----------
        k : int
            The number of regions.

        Returns
        -------
        xarray.DataArray
            The labels, arranged like `map_`.
        """
        return self._cells.label_array(self._modules().cut(k))

    @documented
    def plot_map(self, k: int | None = None) -> "Figure":
        """Draw the map of the regions, with each region's number printed on it.

        Parameters
        ----------
        k : int, optional
            Another number of regions to draw, as in `cut_map`.

        {figure}
        """
        from clusterr.plotting import region_plots

        labels = self.labels_ if k is None else self._modules().cut(k)
        return region_plots.region_map(self._cells, labels)

    @documented
    def plot_profiles(self, X: Any = None) -> "Figure":
        """Plot each region's mean profile, with a band that covers the middle 80% of its area.

        Parameters
        ----------
        X : DataFrame, optional
            Profiles to draw as faint lines in place of the bands, as in `CluStErr.plot_profiles`.

        {figure}
        """
        from clusterr.plotting import region_plots

        if X is not None:
            return super().plot_profiles(X)
        return region_plots.profiles(self._modules(), self._cells)

    @documented
    def plot_explained(self) -> "Figure":
        """Plot the proportion of the signal's variance that K regions explain, against K.

        {figure}
        """
        from clusterr.plotting import region_plots

        return region_plots.explained(self._modules())


def _codes(missing_values: Any) -> list[float]:
    """Return the user's codes for missing data as a list of numbers."""
    try:
        return np.ravel(missing_values).astype(float).tolist()
    except (TypeError, ValueError):
        raise InputError(
            f"missing_values must be a number or a list of numbers; got {missing_values!r}."
        ) from None


def find_regions(
    data: Any,
    *,
    variable: str | None = None,
    explained: float = DEFAULT_EXPLAINED,
    alpha: float = 0.05,
    center: bool = False,
    mask: str | None = None,
    missing_values: float | Sequence[float] = (),
    max_clusters: int = 100,
    n_jobs: int | None = None,
    quiet: bool = False,
) -> Regions:
    """Divide a map into the fewest regions that explain a given proportion of its variance.

    Each cell has a profile, such as its twelve monthly mean temperatures. Cells with similar
    profiles form a region, whether or not they are adjacent. Cells are weighted by their area, and
    those without data are left out. If the data cover several years, each month is averaged over
    the years, and its variation between years gives the noise.

    Neighbouring cells are not independent, so the number of regions has no error guarantee. This
    function needs the packages xarray and netCDF4, which `clusterr[maps]` installs.

    Parameters
    ----------
    data : path, xarray.DataArray, xarray.Dataset or DataFrame
        A netCDF file or an xarray object with latitudes and longitudes. It may also be a table, or
        a file that holds one, with the columns `lat` and `lon`. A long table also has a column
        `time` or `month`, or both `year` and `month`. A wide table has a column for each month.
    variable : str, optional
        The variable or column to cluster. It is needed only if there are several.
    explained : float
        The proportion of the noise-free variance between cells that the regions should explain.
    alpha : float
        The nominal level of the test that K regions explain that proportion.
    center : bool
        Whether to subtract each cell's mean, so that only the shapes of the profiles count.
    mask : str, optional
        The name of a variable in the file or Dataset, such as a land mask. Only the cells in which
        it is positive are clustered.
    missing_values : float or sequence of float
        Codes for missing data that the input does not declare, such as -999.
    max_clusters : int
        The largest number of regions to try.
    n_jobs : int, optional
        The number of threads, which does not affect the result.
    quiet : bool
        Whether to hide the progress, and the notes on each decision.

    Returns
    -------
    Regions
        A fitted `CluStErr`. Its `map_` is a DataArray of labels, and `plot_map` draws it.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> from clusterr import find_regions
    >>> lat = xr.DataArray(np.arange(-35, 40, 10), dims="lat")
    >>> lon = xr.DataArray(np.arange(0, 60, 10), dims="lon")
    >>> month = xr.DataArray(np.arange(1, 13), dims="month")
    >>> cycle = 15 - 10 * np.sign(lat) * np.cos(2 * np.pi * (month - 1) / 12) + 0.01 * lon
    >>> fit = find_regions(cycle.assign_coords(lat=lat, lon=lon, month=month), quiet=True)
    >>> fit.n_clusters_, fit.map_.shape
    (2, (8, 6))
    """
    options: dict[str, Any] = {"alpha": alpha, "explained": explained, "center": center}
    options |= {"max_clusters": max_clusters, "n_jobs": n_jobs}
    check_options(options)
    with progress(quiet) as show:
        on_read = regions_text.reading_bar(show)
        cells = read_cells(data, variable, mask, _codes(missing_values), center, on_read)
    for note in () if quiet else cells.notes:
        print(f"Note: {note}")
    with progress(quiet) as show:
        estimator = Regions(**options, missing="impute")
        return estimator.fit(cells, on_step=lambda step: show(f"Tried K = {step.K}"))
