"""The count under the normal null, which a summary gives beside the default's for few rows."""

from copy import deepcopy
from dataclasses import dataclass, replace

from clusterr.data.rows import Rows
from clusterr.kernels.threads import threads
from clusterr.valleys.options import FEW_UNITS, ValleyOptions
from clusterr.valleys.pipeline import run_pipeline


@dataclass
class NormalCount:
    """It takes several times as long as the fit, so it is only made when a summary asks for it.

    Until then it holds a copy of the data, which is never stored.
    """

    applies: bool = False
    known: int | None = None
    pending: tuple[Rows, ValleyOptions] | None = None

    @classmethod
    def of(cls, rows: Rows, options: ValleyOptions) -> "NormalCount":
        if options.null != "unimodal" or rows.units.max() >= FEW_UNITS:
            return cls()
        return cls(True, pending=(deepcopy(rows), replace(deepcopy(options), null="normal")))

    def get(self) -> int | None:
        if pending := self.pending:
            with threads(pending[1].n_jobs):
                self.known, self.pending = run_pipeline(*pending).found.n_clusters, None
        return self.known
