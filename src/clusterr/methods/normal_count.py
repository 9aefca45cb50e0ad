"""The count under the normal null, which the default gives beside its own in a small study."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

from clusterr.arrays import Floats
from clusterr.core.adjust.study import count_study
from clusterr.core.valleys.options import ValleyOptions
from clusterr.kernels.threads import threads

SMALL_STUDY = 250  # rows or subjects; up to here, valleys often go unseen in labelled real data


class NormalCount:
    """Computed when it is first asked for, since it takes longer than the fit itself.

    Until then it holds a copy of the data. A pickle holds only the count.
    """

    def __init__(self, values: Floats, options: ValleyOptions, **design: Any) -> None:
        options = replace(deepcopy(options), null="normal")
        self._pending: tuple[Floats, ValleyOptions, Any] | None = (values.copy(), options, design)
        self._count = 0

    def __call__(self) -> int:
        if pending := self._pending:
            values, options, design = pending
            with threads(options.n_jobs):
                self._count = count_study(values, options, **design).count.n_clusters
            self._pending = None
        return self._count

    def __reduce__(self) -> tuple[type[int], tuple[int]]:
        return int, (self(),)
