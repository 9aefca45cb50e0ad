"""Draw simulated samples with a data generator that the user has written."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from clusterr.data.matching import column_groups
from clusterr.data.validation import as_matrix
from clusterr.errors import InputError
from clusterr.study import own_code
from clusterr.study.design import Sample, digest


def _as_dict(drawn: Any) -> Mapping[str, Any]:
    """Convert the output of a user's data generator to a dict with the keys `Y` and `labels`.

    The generator may add the key `groups`, the groups of columns used to estimate the noise
    variance. Any other key raises an error, so that a misspelt `groups` is not silently ignored.
    """
    if isinstance(drawn, tuple | list) and len(drawn) == 2:
        return {"Y": drawn[0], "labels": drawn[1]}
    if isinstance(drawn, Mapping) and drawn.keys() - {"groups"} == {"Y", "labels"}:
        return drawn
    got = f"the keys {list(drawn)}" if isinstance(drawn, Mapping) else f"{drawn!r:.60}"
    raise InputError(
        "the generator must return a matrix and the true labels, or a dict with the keys Y, "
        f"labels and, optionally, groups; got {got}."
    )


@dataclass(frozen=True)
class Generated:
    """A distribution of simulated data that is defined by the user's own generator function.

    The size of a sample and its true number of clusters are known only once it has been drawn.
    """

    generator: str  # the file and the function, as in "my/designs.py:rings"
    args: dict[str, Any] = field(default_factory=dict, hash=False)

    k0 = groups = None

    def seeds(self, seed: int, replicate: int) -> np.random.SeedSequence:
        """Return the random seed sequence for one replicate of the simulation.

        It depends on the name and arguments of the user's generator function, but not on the path
        of its file. Moving the file therefore does not change the samples.
        """
        name = digest([own_code.parts(self.generator)[1], self.args])
        return np.random.SeedSequence([seed, int(name[:16], 16), replicate])

    def with_truth(self, seed: int, replicate: int) -> Sample:
        """Simulate a sample and its true labels with the user's own function, and validate them."""
        rng = np.random.default_rng(self.seeds(seed, replicate))
        drawn = _as_dict(own_code.load(self.generator)(rng, **self.args))
        matrix, labels = as_matrix(drawn["Y"]), np.asarray(drawn["labels"])
        Y = matrix.values
        if labels.shape != (len(Y),) or pd.isna(labels).any():
            raise InputError(
                f"the generator must return a label for each of the {len(Y):,} rows; got "
                f"{labels!r:.60} with shape {labels.shape}."
            )
        if drawn.get("groups") is None:
            return Sample(Y, {}, labels)
        groups = column_groups(drawn["groups"], matrix.columns, matrix.names_columns)
        return Sample(Y, {"groups": np.asarray(groups)}, labels)
