"""Fitting a prepared data set, as the command line and the workflow do."""

from collections.abc import Callable

from clusterr.io.dataset import Dataset
from clusterr.methods.sequential import SequentialTest
from clusterr.methods.valleys import ValleyCount


def fit_dataset(
    model: SequentialTest | ValleyCount,
    data: Dataset,
    on_step: Callable[..., object] | None = None,
    first_cluster: int = 0,
) -> None:
    if isinstance(model, ValleyCount):
        model._fit(
            data.frame,
            on_step,
            data.batch,
            data.replicates,
            data.as_recorded,
            first_cluster,
            data.labels,
        )
    else:
        model.fit(data.frame, on_step=on_step)
