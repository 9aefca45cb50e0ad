"""Say how far the answer of `find_clusters` can be trusted, and choose at most one next step."""

import re
from collections.abc import Collection

from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import counted
from clusterr.terms import call
from clusterr.valleys.result import ValleyResult

# The warnings that the user can act on, with the most serious first. Each one's message begins with
# a sentence that states the finding, and goes on with advice.
_ACTIONABLE = (
    *("symmetric", "row_numbers", "coded_values", "dependent_rows", "replicates", "small_batches"),
)
# These warnings repeat a decision that was printed already, or do not bear on the answer.
_HARMLESS = ("dropped_rows", "constant_columns", "duplicate_names", "stray_rows")


def _finding_and_advice(warning: Diagnostic) -> tuple[str, str]:
    """Split a warning after its first sentence."""
    finding, *advice = re.split(r"(?<=\.) (?=[A-Z])", warning.message, maxsplit=1)
    return finding, "".join(advice)


def trust(fit: ValleyResult) -> str:
    """Return sentences on the error guarantee, and on the strength of the evidence."""
    if fit.n_clusters == 1:
        seen = "The rows look like one bent continuum." if fit.continua else "No split was found."
        main = (
            f"{seen} That does not prove that there is one cluster, since clusters that overlap or "
            "have few rows are often missed."
        )
    else:
        main = fit.count_withdrawn or (
            "Alpha bounds the chance of too many clusters, as far as simulations show. Clusters "
            "that overlap or have few rows may have been missed."
        )
    sentences = [main]
    if min(fit.runs) < max(fit.runs):
        sentences.append("The data do not settle K, since runs with other random splits differ.")
    if weak := int((fit.tree.evidence == "not normal").sum()):
        which = "The split shows" if fit.n_clusters == 2 else f"{weak} of the splits show"
        which += "s" * (weak == 1 and fit.n_clusters > 2)
        sentences.append(
            f"{which} no valley in the density, but only that the rows are not one normal "
            "distribution. A skewed cluster or a continuum can also cause that."
        )
    return " ".join(sentences)


def doubts(fit: ValleyResult) -> list[str]:
    """Return the finding of each warning that casts doubt on the answer, without its advice."""
    warnings = (warning for warning in fit.diagnostics if warning.code not in _HARMLESS)
    return [_finding_and_advice(warning)[0] for warning in warnings]


def next_step(fit: ValleyResult, done: Collection[str] = ()) -> str:
    """Return the most useful thing to do next, or "" if there is none.

    `done` names the analyses that were run already, among "stability", "confirm" and "cut".
    """
    by_code = {warning.code: warning for warning in reversed(fit.diagnostics)}
    if serious := next((code for code in _ACTIONABLE if code in by_code), None):
        return " ".join(_finding_and_advice(by_code[serious]))
    if fit.n_clusters == 1 and "cut" not in done and fit.next_split:
        return f"To divide the rows for description, without a test, use {call('cut', 2)}."
    if fit.n_clusters > 1 and not {"stability", "confirm"} & {*done}:
        clusters = counted(fit.n_clusters, "cluster")
        return f"To see whether the {clusters} recur in subsamples, use {call('stability')}."
    return ""


def verdict(fit: ValleyResult, done: Collection[str] = ()) -> dict[str, str]:
    """Return the paragraphs of the short summary by heading, leaving out those that are empty."""
    step = next_step(fit, done)
    other_doubts = " ".join(doubt for doubt in doubts(fit) if doubt not in step)
    paragraphs = {"Trust": trust(fit), "Doubts": other_doubts, "Next": step}
    return {heading: text for heading, text in paragraphs.items() if text}
