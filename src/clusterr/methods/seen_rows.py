"""Recognising the rows of a fit among new ones, from digests and without keeping the data."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clusterr.arrays import Floats
from clusterr.core.hashes import Hashes, row_hashes
from clusterr.core.matching import texts
from clusterr.core.validation import Matrix
from clusterr.core.valleys.projection import PROBES
from clusterr.errors import InputError, counted, listing

_ADVICE = "Only rows that had no say in the fit can confirm it."


def digests_of(values: Floats) -> Hashes:
    """Of eleven digits, so that a row is still known after a round trip through a text file."""
    return row_hashes(values, dropped_bits=14)


class SeenRows(NamedTuple):
    digests: Hashes  # of the fit's rows; 0 for one that was dropped
    subjects: pd.Index | None

    def _shared(self, names: pd.Index, new: Matrix, digests: Hashes) -> NDArray[np.bool_]:
        """Discrete data repeat rows by chance, so equal values alone are not always enough."""
        if len(digests) == len(self.digests) and (np.sort(digests) == np.sort(self.digests)).all():
            return np.ones(len(digests), bool)
        if names.is_unique:
            at = names.get_indexer(new.kept_rows)
            if (at >= 0).any() and (self.digests[at] == digests)[at >= 0].all():
                return at >= 0
        distinct, counts = np.unique(self.digests, return_counts=True)
        shared = np.isin(digests, distinct[counts == 1]) & ~np.isnan(new.values).all(axis=1)
        # Good and Turing's estimate of how many new rows equal one that was seen once. A few
        # rounded columns can repeat a row though the fit had no pair. Another cohort may repeat
        # some times as many, but chance never half of its rows.
        ordered = np.sort(new.values[:PROBES], axis=0)
        tied = (~(ordered[1:] > ordered[:-1])).sum(axis=0) / len(ordered)
        share = 2 * ((counts == 2).sum() + tied.prod()) / len(self.digests)
        return shared & (shared.mean() > min(10 * share, 0.5))

    def refuse(self, names: pd.Index, new: Matrix, subjects: pd.Index | None) -> None:
        """`names` are those of the fit's rows, and `subjects` those of the new ones."""
        shared = list(new.kept_rows[self._shared(names, new, digests_of(new.values))])
        if shared:
            raise InputError(
                f"The fit has seen {counted(len(shared), 'row')} of these: {listing(shared)}. "
                f"{_ADVICE}"
            )
        if self.subjects is None:
            return
        if subjects is None:
            raise InputError(
                "The fit clustered subjects, so the new rows need their replicates too."
            )
        if known := list(subjects[texts(subjects).isin(texts(self.subjects))]):
            raise InputError(
                f"The fit has seen {counted(len(known), 'subject')} of these: {listing(known)}. "
                f"{_ADVICE} If they are other subjects, give them other names."
            )
