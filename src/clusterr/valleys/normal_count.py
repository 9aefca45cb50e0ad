"""The number of clusters that null="normal" would give, for the summary of a small fit."""

from copy import deepcopy
from dataclasses import dataclass, replace

from clusterr.data.rows import Rows
from clusterr.kernels.threads import threads
from clusterr.valleys import constants
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.pipeline import run_pipeline


@dataclass
class NormalCount:
    """The number of clusters that null="normal" would give, computed only if a summary needs it.

    The computation takes several times as long as the fit. Until it is done, this object holds a
    copy of the data, which is never saved with the fit.
    """

    applies: bool = False
    known: int | None = None
    pending: tuple[Rows, ValleyOptions] | None = None

    @classmethod
    def of(cls, rows: Rows, options: ValleyOptions) -> "NormalCount":
        """Store the data, so that the number of clusters under null="normal" can be computed later.

        This applies only to a small data set that was fitted with null="unimodal". For any other,
        nothing is stored, and the method `get` will return None.
        """
        if options.null != "unimodal" or rows.units.max() >= constants.FEW_UNITS:
            return cls()
        return cls(True, pending=(deepcopy(rows), replace(deepcopy(options), null="normal")))

    def get(self) -> int | None:
        """Return the number of clusters, computing it on first use, or None if unavailable."""
        if pending := self.pending:
            with threads(pending[1].n_jobs):
                self.known, self.pending = run_pipeline(*pending).estimate.n_clusters, None
        return self.known
