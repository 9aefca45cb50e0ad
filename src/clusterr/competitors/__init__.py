"""Established methods for choosing the number of clusters K, for comparison with clusterr's own.

Each method takes a matrix, and returns a `Choice` with the chosen K and the criterion for every K.

By default, `gap`, `hartigan` and `silhouette` run k-means once for each K, with random rows as the
initial centres. They use Hartigan's algorithm, which moves one row at a time, for at most 10 passes
over the data. With `algorithm="hartigan-wong"`, k-means runs as in R. The setting `n_init=10,
init="k-means++"` is slower and usually better.
"""

from clusterr.competitors.base import Choice
from clusterr.competitors.gap_statistic import gap
from clusterr.competitors.gmeans_splits import gmeans
from clusterr.competitors.hartigan_rule import hartigan
from clusterr.competitors.hartigan_wong import kmeans
from clusterr.competitors.mixture_bic import mixture
from clusterr.competitors.silhouette_width import silhouette

__all__ = ["Choice", "gap", "gmeans", "hartigan", "kmeans", "mixture", "silhouette"]
