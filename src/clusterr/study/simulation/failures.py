"""Distinguish a method that sometimes fails from a mistake that makes it fail on every sample."""

from clusterr.arrays import ceil_div
from clusterr.errors import InputError, counted
from clusterr.study.config.describe import cell_in_words
from clusterr.study.config.methods import Method
from clusterr.study.design import Cell

# A method counts as mistaken only after this many failures without a success. If it really fails
# on 80% of samples, that happens with probability 0.8^60, or about 1.5 in a million.
LEAST_FAILURES = 60
# A method may work in only one simulation setting, so each setting is tried this often. If the
# method fails on 80% of samples there, all tries fail with probability 0.8^30, or about 0.1%.
LEAST_PER_SETTING = 30


def trial_replicates(settings: int) -> int:
    """Return how many samples of each simulation setting a method must fail to count as broken."""
    return max(LEAST_PER_SETTING, ceil_div(LEAST_FAILURES, settings))


def mistake(name: str, method: Method, cell: Cell, message: str, failures: int) -> InputError:
    """Return the error for a method that failed on every sample, quoting its first failure."""
    function = f" ({method['function']})" if "function" in method else ""
    return InputError(
        f"The method '{name}'{function} failed on every sample that was tried "
        f"({counted(failures, 'sample')}), so the run was stopped. It first failed in replicate 0 "
        f"of the cell ({cell_in_words(cell)}): {message}"
    )
