"""A second estimate of the number of clusters, which assumes that each cluster is normal.

With few rows, dips in density are easily missed, so the printed summary offers this estimate too.
"""

from copy import deepcopy
from dataclasses import dataclass, replace

from clusterr.data.rows import Rows
from clusterr.kernels.threads import threads
from clusterr.valleys import constants
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.runs import combine_runs


@dataclass
class NormalCount:
    """The number of clusters if each is assumed to be normal, computed only when first asked for.

    The computation takes several times as long as the fit. Until it is done, this object holds a
    copy of the data, which is never saved with the fit.
    """

    applies: bool = False
    known: int | None = None
    pending: tuple[Rows, ValleyOptions] | None = None

    @classmethod
    def of(cls, rows: Rows, options: ValleyOptions) -> "NormalCount":
        """Keep a copy of the data, so that they can be refitted later assuming normal clusters.

        Nothing is kept if the data set is large, or if the fit already assumed normal clusters.
        """
        if options.null != "unimodal" or rows.units.max() >= constants.FEW_UNITS:
            return cls()
        return cls(True, pending=(deepcopy(rows), replace(deepcopy(options), null="normal")))

    def get(self) -> int | None:
        """Return the number of clusters that the data have if each cluster is assumed to be normal.

        The first call clusters a stored copy of the data, and caches the number. Return None if
        there is neither a cached number nor a copy of the data.
        """
        if pending := self.pending:
            with threads(pending[1].n_jobs):
                self.known, self.pending = combine_runs(*pending)[0].estimate.n_clusters, None
        return self.known
