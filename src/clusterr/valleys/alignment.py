"""Put a cohort from another platform on the scale of the fitted data, column by column.

The model is that the cohort has some of the fitted clusters, in any proportions, and that each
column has its own unknown offset and positive scale. Matching the columns' means and SDs would be
wrong if the proportions differ. So the rows' clusters and the columns' offsets and scales are
estimated in turn, by maximum likelihood for normal noise.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.special import entr

from clusterr.arrays import Floats, Ints
from clusterr.data.batches import nearest_known
from clusterr.numerics.linalg import squared_distances
from clusterr.valleys import constants


class ColumnModel(NamedTuple):
    """The distribution of each fitted column within the clusters, before any centring of rows."""

    means: Floats  # clusters × columns
    sds: Floats  # each column's SD, pooled over the clusters
    weights: Floats  # the fraction of the rows in each cluster

    @classmethod
    def of(cls, values: Floats, labels: Ints, probes: Ints) -> "ColumnModel":
        """Estimate the model from the fitted rows. Only the rows `probes` are used for the SDs."""
        # Unlike `means_by`, the product with a sparse indicator matrix does not copy the data.
        n, sizes = len(labels), np.bincount(labels)
        means = csc_array((1 / sizes[labels], labels, np.arange(n + 1))) @ values
        residuals = values[probes] - means[labels[probes]]
        unit = np.abs(residuals).max() or 1  # This keeps the squares finite.
        inflation = n / max(1, n - len(sizes))
        sds = unit * np.sqrt(inflation * np.square(residuals / unit).mean(axis=0))
        return cls(means, sds, sizes / n)


class Alignment(NamedTuple):
    """The map x × scale + offset from a new cohort's columns to those of the fit."""

    scales: Floats
    offsets: Floats
    # False if the cohort seems to hold only one of several clusters. Some offsets would then move
    # it onto any cluster, so its labels mean nothing.
    is_identified: bool

    def __call__(self, values: Floats) -> Floats:
        return values * self.scales + self.offsets


def _fitted_map(Z: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Return the scales and offsets under which Z is most likely `targets` plus standard noise.

    Z has columns with mean 0 and SD 1, and may have missing values.
    """
    targets = np.where(np.isnan(Z), np.nan, targets)
    means = np.nanmean(targets, axis=0)
    covariances = np.nanmean(Z * (targets - means), axis=0)
    # This root maximises log(scale) − mean((scale × z − centred target)²) / 2.
    scales = (covariances + np.sqrt(covariances**2 + 4)) / 2
    # A noisier platform gets scales that are too small. So all scales are enlarged by one factor,
    # until the clusters lie as far apart as in the fit.
    if (achieved := scales @ covariances) > 0:
        scales *= max(1, np.nanvar(targets, axis=0).sum() / achieved)
    return scales, means


def _alternated(Z: Floats, centres: Floats, labels: Ints) -> tuple[float, Ints]:
    """Update the labels and the map in turn, and return the log-likelihood per row and the labels.

    The log-likelihood is 0 if all rows are in one cluster.
    """
    for _ in range(constants.ALIGNMENT_STEPS):
        scales, offsets = _fitted_map(Z, centres[labels])
        aligned, before = np.nan_to_num(Z) * scales + offsets, labels
        labels = squared_distances(aligned, centres).argmin(axis=1)
        if (labels == before).all():
            break
    residuals = Z * scales + offsets - centres[labels]
    variance = max(float(np.nanmean(np.square(residuals))), 1e-12)
    entropy = entr(np.bincount(labels) / len(labels)).sum()
    return float(np.log(scales).sum() - len(scales) * np.log(variance) / 2 - entropy), labels


def _shows_two_clusters(Z: Floats, centres: Floats, labels: Ints) -> bool:
    """Test whether two groups of rows lie further apart than the halves of one cluster would."""
    occupied = np.flatnonzero(np.bincount(labels) >= constants.MIN_COMPONENT_SIZE)
    for a, b in combinations(occupied, 2):
        first, second = (np.nan_to_num(Z[labels == k]) @ (centres[b] - centres[a]) for k in (a, b))
        spread = first.std(ddof=1) + second.std(ddof=1)
        if second.mean() - first.mean() > constants.MIN_ALIGNED_SEPARATION * spread:
            return True
    return False


def estimate_alignment(
    values: Floats, model: ColumnModel, classify: Callable[[Floats], Ints]
) -> Alignment:
    """Estimate the map from the columns of `values`, which may have missing values, to the fit's.

    `classify` assigns aligned rows to the fitted clusters. A column that is constant in the cohort,
    or within the fitted clusters, has no scale to estimate. It is set to its mean in the fit.
    """
    scales, offsets = np.zeros(values.shape[1]), model.weights @ model.means
    used = (np.fmax.reduce(values) > np.fmin.reduce(values)) & (model.sds > 0)
    if not used.any():
        return Alignment(scales, offsets, len(model.means) == 1)
    means, sds = np.nanmean(values[:, used], axis=0), np.nanstd(values[:, used], axis=0)
    Z = (values[:, used] - means) / sds
    centres = (model.means[:, used] - offsets[used]) / model.sds[used]

    def alignment_for(labels: Ints) -> Alignment:
        factors, shifts = _fitted_map(Z, centres[labels])
        all_scales, all_offsets = scales.copy(), offsets.copy()
        all_scales[used] = factors * model.sds[used] / sds
        all_offsets[used] += shifts * model.sds[used] - means * all_scales[used]
        return Alignment(all_scales, all_offsets, True)

    if len(centres) == 1:
        return alignment_for(np.zeros(len(Z), np.int64))
    # The first labels assume the fit's proportions, or only the fit's total spread, or that the
    # cohort is dominated by one cluster.
    matched = np.nan_to_num(Z) * np.sqrt(1 + model.weights @ centres**2)
    one_batch = np.zeros(len(Z), np.int64)
    starts = [squared_distances(matched, centres).argmin(axis=1)]
    starts += [nearest_known(rows, one_batch, centres) for rows in (matched, np.nan_to_num(Z))]
    fits = (_alternated(Z, centres, start) for start in starts)
    likelihood, labels = max(fits, key=lambda fit: fit[0])
    # Unlike the nearest centre, the fit's classifier allows for elongated clusters.
    aligned = alignment_for(labels)(values)
    labels = classify(np.where(np.isnan(aligned), model.means[labels], aligned))
    # Correlated columns can raise the likelihood of one cluster that is cut in two, so the groups
    # must also be far apart.
    is_identified = likelihood > 0 and _shows_two_clusters(Z, centres, labels)
    return alignment_for(labels)._replace(is_identified=is_identified)
