"""Tests of whether a partition into K clusters describes the data."""

from clusterr.errors import InputError
from clusterr.options import Options
from clusterr.sequential.statistics.outcome import Test
from clusterr.sequential.statistics.paper import Blocked, Simes
from clusterr.sequential.variance import Noise
from clusterr.terms import option, valleys_method


def make_test(n: int, p: int, options: Options, noise: Noise) -> Test:
    # Without noise there is no distribution to adapt to: any residual at all must reject.
    if options.statistic == "combined" and not noise.absent:
        from clusterr.sequential.statistics.combined import Combined

        if p < 2 + options.center:
            raise InputError(
                f"{option('statistic', 'combined')} compares columns, so it needs at least "
                f"{2 + options.center} columns that vary; the data have {p}. Use "
                f"{valleys_method()}."
            )
        return Combined(options.alpha, options.center)
    if options.statistic == "fdr":
        return Simes(p, options.alpha, noise)
    size = min(n, options.block_size or p) if options.statistic == "blocked" else 1
    return Blocked(n, p, size, options.alpha, noise)
