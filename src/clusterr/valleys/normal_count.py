"""The number of clusters under the normal null, which the summary of a small fit also reports."""

from copy import deepcopy
from dataclasses import dataclass, replace

from clusterr.data.rows import Rows
from clusterr.kernels.threads import threads
from clusterr.valleys import constants
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.pipeline import run_pipeline


@dataclass
class NormalCount:
    """The number of clusters under the normal null, computed only when a summary asks for it.

    The computation takes several times as long as the fit. Until it is done, this object holds a
    copy of the data, which is never stored with the fit.
    """

    applies: bool = False
    known: int | None = None
    pending: tuple[Rows, ValleyOptions] | None = None

    @classmethod
    def of(cls, rows: Rows, options: ValleyOptions) -> "NormalCount":
        """Return a pending count for a small fit with the default null, and else an empty one."""
        if options.null != "unimodal" or rows.units.max() >= constants.FEW_UNITS:
            return cls()
        return cls(True, pending=(deepcopy(rows), replace(deepcopy(options), null="normal")))

    def get(self) -> int | None:
        """Return the number of clusters, computing it if needed, or None if there is none."""
        if pending := self.pending:
            with threads(pending[1].n_jobs):
                self.known, self.pending = run_pipeline(*pending).estimate.n_clusters, None
        return self.known
