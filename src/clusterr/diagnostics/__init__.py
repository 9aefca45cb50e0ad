"""Checks of a finished fit against what its method assumes, told in plain words."""

from clusterr.core.search import Search
from clusterr.core.validation import Matrix
from clusterr.diagnostics import coded, dependence, estimate, residuals, table
from clusterr.diagnostics.finding import Diagnostic

__all__ = ["Diagnostic", "diagnose"]


def diagnose(done: Search, data: Matrix) -> list[Diagnostic]:
    found = [*table.contents(done, data), *table.shape(done)]
    if done.noise.absent:
        message = "The data seem to have no noise, so every distinct row is a cluster."
        return [*found, Diagnostic("no_noise", message)]
    return [
        *found,
        *table.duplicates(done),
        *dependence.dependent_rows(data.values, done.labels()),
        *coded.far_values(data),
        *residuals.distribution(done, data),
        *residuals.noise(done),
        *estimate.driving_rows(done, data),
        *estimate.tiny_clusters(done, data),
        *estimate.number(done),
    ]
