"""Other ways to choose K. Each takes a matrix and returns a `Choice` with its curve.

By default k-means runs once, from random rows, with at most 10 passes of Hartigan's transfers. With
`algorithm="hartigan-wong"` it runs as in R. `n_init=10, init="k-means++"` is slower and usually
better.
"""

from clusterr.competitors.base import Choice
from clusterr.competitors.gap_statistic import gap
from clusterr.competitors.gmeans_splits import gmeans
from clusterr.competitors.hartigan_rule import hartigan
from clusterr.competitors.hartigan_wong import kmeans
from clusterr.competitors.mixture_bic import mixture
from clusterr.competitors.silhouette_width import silhouette

__all__ = ["Choice", "gap", "gmeans", "hartigan", "kmeans", "mixture", "silhouette"]
