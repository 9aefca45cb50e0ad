"""Distinguish a method that sometimes fails from a mistake that makes it fail on every sample."""

from clusterr.arrays import ceil_div
from clusterr.errors import InputError, counted
from clusterr.study.config.describe import cell_in_words
from clusterr.study.config.methods import Method
from clusterr.study.design import Cell

# A clustering method is declared broken only after this many failures and no success. A method that
# works on just 20% of samples is wrongly declared broken with probability 0.8^60, about 1.5e-6.
LEAST_FAILURES = 60
# Before a method is declared broken, it gets at least this many tries in each simulation setting,
# since it may work in only one. If it works on 20% of samples there, the chance that all these
# tries fail is 0.8^30, or about 0.1%.
LEAST_PER_SETTING = 30


def trial_replicates(settings: int) -> int:
    """Return how many samples to try per simulation setting. A method that fails all is broken."""
    return max(LEAST_PER_SETTING, ceil_div(LEAST_FAILURES, settings))


def mistake(name: str, method: Method, cell: Cell, message: str, failures: int) -> InputError:
    """Return the error for a method that failed on every sample, quoting its first failure."""
    function = f" ({method['function']})" if "function" in method else ""
    return InputError(
        f"The method '{name}'{function} failed on every sample that was tried "
        f"({counted(failures, 'sample')}), so the run was stopped. It first failed in replicate 0 "
        f"of the setting ({cell_in_words(cell)}): {message}"
    )
