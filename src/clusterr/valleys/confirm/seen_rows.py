"""Recognising the rows of a fit among new rows, even after rounding or a change of precision."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import bdtrc, fdtri

from clusterr.arrays import Floats, Ints, Mask, Singles, thinned
from clusterr.data.matching import texts
from clusterr.data.outliers import PROBES
from clusterr.data.validation import Matrix
from clusterr.errors import InputError, counted, listing
from clusterr.numerics.hashes import Hashes, row_hashes
from clusterr.valleys import constants

_ADVICE = "Only rows that were not used in the fit can confirm it."


def digests_of(values: Floats) -> Hashes:
    """Hash each row, using only about eleven significant digits of each value.

    These digits survive a round trip through a text file.
    """
    return row_hashes(values, dropped_bits=14)


class Sketches(NamedTuple):
    """Random projections of the fitted rows, used to recognise copies of them in new data."""

    origin: Floats
    unit: float
    # each clustered row projected on a few random directions, so that copies can be recognised
    scores: Singles

    @classmethod
    def of(cls, values: Floats) -> "Sketches":
        """Return a few fixed random projections of each fitted row. Missing values are allowed."""
        sample = pd.DataFrame(thinned(values, PROBES))
        origin = sample.median().fillna(0).to_numpy()
        frame = cls(origin, float(np.nanmax(np.abs(sample - origin))) or 1.0, np.empty(0, "f4"))
        return frame._replace(scores=frame.project(values))

    def project(self, values: Floats) -> Singles:
        """Project rows on a few fixed random directions, with column medians for missing values."""
        rng = np.random.default_rng(0)
        directions = rng.standard_normal((len(self.origin), constants.SKETCH_SIZE))
        axes = np.linalg.qr(directions)[0] / self.unit
        scores = values @ axes
        incomplete = np.isnan(scores[:, 0])
        rows = values[incomplete]
        scores[incomplete] = np.where(np.isnan(rows), self.origin, rows) @ axes
        limit = np.finfo(np.float32).max ** 0.25  # This keeps squared distances finite.
        return (scores - self.origin @ axes).clip(-limit, limit).astype(np.float32)

    def match_namesakes(self, new: Singles, namesakes: Ints, groups: Ints) -> bool:
        """Test whether new rows are copies of the fitted rows that have the same row names.

        A copy is far nearer to its namesake than to other fitted rows of the same cluster and
        batch. The rows that directly follow the namesake serve for this comparison. In two
        independent files that are sorted alike, these are about as near as the namesake, so no
        false alarm is raised.
        """
        by_group = np.argsort(groups, kind="stable")
        places = by_group.argsort()[namesakes]
        near, matches = np.square(new - self.scores[namesakes]).sum(axis=1), []
        for lag in range(1, constants.LONGEST_PATTERN + 1):
            others = by_group[(places + lag) % len(by_group)]
            usable = (groups[others] == groups[namesakes]) & (others > namesakes)
            if 2 * (count := int(usable.sum())) > len(new):
                far = np.square(new - self.scores[others])[usable].sum()
                critical = fdtri(count, count, constants.FALSE_REFUSAL)
                ratio = min(constants.MAX_NAMESAKE_RATIO, critical)
                matches.append(near[usable].sum() < ratio * far)
        return bool(matches) and all(matches)

    def near_copies(self, new: Singles) -> Mask:
        """Mark the new rows that nearly equal a row of the data that were clustered.

        A few near matches can occur by chance. If there are no more than that, none is marked.
        """
        tree = KDTree(np.unique(self.scores, axis=0))
        among_fitted = tree.query(thinned(tree.data, constants.NEAR_COPY_ROWS), [2, 3])[0]
        repeated = 1 - tree.n / len(self.scores)
        chance = np.mean(among_fitted[:, 0] < constants.NEAR_COPY * among_fitted[:, 1]) + repeated
        rate = min(
            constants.MAX_CHANCE + repeated / 2,
            constants.CHANCE_FACTOR * (chance + 1 / len(among_fitted)),
        )
        distances, nearest = tree.query(probes := thinned(new, constants.NEAR_COPY_ROWS), 2)
        copied = len(np.unique(nearest[distances[:, 0] < constants.NEAR_COPY * distances[:, 1], 0]))
        if not copied or bdtrc(copied - 1, len(probes), rate) > constants.FALSE_REFUSAL:
            return np.zeros(len(new), bool)
        distances = tree.query(new, 2)[0]
        return distances[:, 0] < constants.NEAR_COPY * distances[:, 1]


class SeenRows(NamedTuple):
    """Fingerprints of a fit's rows, so that `confirm` can refuse to reuse them as test data."""

    digests: Hashes  # a hash of each of the fit's rows, or 0 for a row that was dropped
    subjects: pd.Index | None
    # Low-dimensional projections of the rows, for recognising rounded copies of them. Fits saved
    # before format version 6 have None.
    sketches: Sketches | None = None

    def as_tuple(self) -> tuple[Any, ...]:
        """Convert this object to a plain tuple, which can be saved without clusterr's classes."""
        return self.digests, self.subjects, self.sketches and tuple(self.sketches)

    @classmethod
    def from_tuple(cls, digests: Hashes, subjects: Any, sketches: Any = None) -> "SeenRows":
        """Rebuild a `SeenRows` from the output of `as_tuple`, when a saved fit is loaded."""
        return cls(digests, subjects, sketches and Sketches(*sketches))

    def _exact_copies(self, namesakes: Ints, new: Matrix) -> Mask:
        """Mark the new rows that exactly equal a fitted row.

        In discrete data, some rows are equal by chance. No row is marked if chance can explain the
        matches.
        """
        digests = digests_of(new.values)
        if len(digests) == len(self.digests) and (np.sort(digests) == np.sort(self.digests)).all():
            return np.ones(len(digests), bool)
        is_named = namesakes >= 0
        if is_named.any() and (self.digests[namesakes] == digests)[is_named].all():
            return is_named
        distinct, counts = np.unique(self.digests, return_counts=True)
        shared = np.isin(digests, distinct[counts == 1]) & ~np.isnan(new.values).all(axis=1)
        # Next, estimate the chance that an independent new row equals a row that occurs once in the
        # fit. By Good–Turing, it is 2 * (number of rows that occur twice) / n. Even rounded data
        # may have no such rows, so the product of the columns' tie rates is added to their number.
        ordered = np.sort(new.values[:PROBES], axis=0)
        tied = (~(ordered[1:] > ordered[:-1])).sum(axis=0) / len(ordered)
        chance = 2 * ((counts == 2).sum() + tied.prod()) / len(self.digests)
        most_by_chance = min(constants.CHANCE_FACTOR * chance, constants.MAX_CHANCE)
        return shared & (shared.mean() > most_by_chance)

    def _copies(self, names: pd.Index, groups: Ints, new: Matrix) -> Mask:
        """Mark the new rows that are exact or approximate copies of fitted ones."""
        namesakes = np.full(len(new.values), -1)
        if names.is_unique:
            namesakes = names.get_indexer(new.kept_rows)
        if (exact := self._exact_copies(namesakes, new)).any() or self.sketches is None:
            return exact
        kept, scores = self.digests != 0, self.sketches.project(new.values)
        is_named = (namesakes >= 0) & kept[namesakes]
        among_kept = (kept.cumsum() - 1)[namesakes[is_named]]
        if self.sketches.match_namesakes(scores[is_named], among_kept, groups[kept]):
            return is_named
        return self.sketches.near_copies(scores)

    def refuse(self, names: pd.Index, groups: Ints, new: Matrix, subjects: pd.Index | None) -> None:
        """Raise an error if any of the new rows or `subjects` were already used in the fit.

        `names` has the names of the fitted rows. `groups` has an integer for each fitted row, which
        is the same for rows that share both a cluster and a batch.
        """
        if shared := list(new.kept_rows[self._copies(names, groups, new)]):
            raise InputError(
                f"The fit has seen {counted(len(shared), 'row')} of the new data already: the same "
                f"or nearly the same values were used for fitting. See {listing(shared)}. "
                f"{_ADVICE}"
            )
        if self.subjects is None:
            return
        if subjects is None:
            raise InputError(
                "The fit averaged the replicates (repeated measurements) of each subject, so the "
                "new rows need their replicates averaged too. Say which subject each new row "
                "belongs to."
            )
        if known := list(subjects[texts(subjects).isin(texts(self.subjects))]):
            raise InputError(
                "The new data are not independent of the fitted data. The fit has seen "
                f"{counted(len(known), 'subject')} with the same name as a new one: "
                f"{listing(known)}. {_ADVICE} If different subjects share a name, rename them."
            )
