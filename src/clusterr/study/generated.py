"""A design that a function of the user's own draws."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from clusterr.core.validation import as_matrix
from clusterr.errors import InputError
from clusterr.study import own_code
from clusterr.study.design import Sample, digest


@dataclass(frozen=True)
class Generated:
    """It takes the place of a `Design` in a scenario. Its sizes show only when it is drawn."""

    generator: str  # "my/designs.py:rings"
    args: dict[str, Any] = field(default_factory=dict, hash=False)

    k0 = groups = None

    def seeds(self, seed: int, replicate: int) -> np.random.SeedSequence:
        """From the function's name and arguments, so that moving its file keeps the samples."""
        name = digest([own_code.parts(self.generator)[1], self.args])
        return np.random.SeedSequence([seed, int(name[:16], 16), replicate])

    def with_truth(self, seed: int, replicate: int) -> Sample:
        rng = np.random.default_rng(self.seeds(seed, replicate))
        drawn = own_code.load(self.generator)(rng, **self.args)
        if not (isinstance(drawn, tuple | list) and len(drawn) == 2):
            raise InputError(f"it must return a matrix and the true labels; got {drawn!r:.60}.")
        Y, labels = as_matrix(drawn[0]).values, np.asarray(drawn[1])
        if labels.shape != (len(Y),) or pd.isna(labels).any():
            raise InputError(
                f"it must return a label for each of the {len(Y):,} rows; got {labels!r:.60} of "
                f"the shape {labels.shape}."
            )
        return Sample(Y, {}, labels)
