"""Show where the paper's text and its numbers disagree, by simulating each interpretation."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from clusterr.study.config.loading import Config
from clusterr.study.report.markup import markdown
from clusterr.study.report.published import LEVEL, compared, design_words, published_cell
from clusterr.study.simulation.tally import Simulation

DISCREPANCIES_VERSION = 1
INTRODUCTION = (
    "Each table compares the published results with several readings of the text, run on the "
    "same samples. NSR is the noise-to-signal ratio. "
    "Rates are P(K̂ < 10) / P(K̂ = 10) / P(K̂ > 10); counts are for K̂ = 1, 2, …, 14 and 15 "
    f"or more. p is the audit's two-sample test against the paper; a reading fits if p ≥ {LEVEL}."
)


class Topic(NamedTuple):
    """A point on which the CluStErr paper is ambiguous, with its possible interpretations.

    We run the method under each interpretation, and compare the results with the paper's `table`.
    """

    title: str
    text: str
    table: str
    # One tuple for each interpretation of an ambiguous passage. It holds a label, the name of our
    # method that follows this interpretation, and a {column: value} filter for the rows of the
    # published table to compare with. An empty filter keeps all rows.
    readings: tuple[tuple[str, str, Config], ...]


class Finding(NamedTuple):
    """An ambiguous point in the paper, and how well each interpretation fits its numbers."""

    title: str
    text: str
    table: pd.DataFrame


TOPICS = (
    Topic(
        "Centring",
        "Section 3.2 subtracts each row's mean. In the simulation design that shrinks the squared "
        "distance between the closest signals from 12 to 7.2, and the test loses power. Whether "
        "the authors left the step out can only be inferred, from which reading fits.",
        "table1",
        (("not centred", "as-published", {}), ("centred", "hartigan-centred", {})),
    ),
    Topic(
        "The k-means variant",
        "The text describes Lloyd's iteration, while R's kmeans by default transfers single rows, "
        "after Hartigan. Neither is centred here.",
        "table1",
        (("Hartigan's transfers", "as-published", {}), ("Lloyd", "lloyd-not-centred", {})),
    ),
    Topic(
        "The sizes of Table 2",
        "The table heads its last two columns (2500, 50) and (3000, 60). The text calls them "
        "(2500, 60) and (3000, 70).",
        "table2",
        (
            ("the header's sizes", "as-published", {"reading": "header"}),
            ("the text's sizes", "as-published", {"reading": "text"}),
        ),
    ),
    Topic(
        "NbClust's Hartigan rule",
        "Hartigan's rule stops at the first K whose index H(K) is at most 10. The paper used the R "
        "package NbClust, which instead takes the K where H changes most.",
        "table3",
        (
            ("NbClust's rule", "hartigan", {"method": "hartigan"}),
            ("the textbook rule", "hartigan-textbook", {"method": "hartigan"}),
        ),
    ),
)


def _rows(
    topic: Topic, published: Config, runs: Mapping[str, Simulation]
) -> Iterator[list[object]]:
    """Yield table rows that compare the CluStErr paper's results with our simulations.

    `topic` is an ambiguous passage of that paper. Each published result gets one row for each
    interpretation of the passage that we simulated.
    """
    table = published["tables"][topic.table]
    usable = [runs[name] for name in (topic.table, "settings") if name in runs]
    for row, (reading, method, only) in product(table["rows"], topic.readings):
        cell = published_cell(row, published)
        run = next(
            (r for r in usable if cell in r.scenario.cells and method in r.scenario.methods), None
        )
        if run and only.items() <= row.items():
            estimates = run.estimates(run.scenario.cells.index(cell), method)
            comparison = compared(row, table["B"], estimates)
            p_value = comparison["p_value"] if comparison["B"] >= table["B"] else None
            yield [
                design_words(row, published),
                reading,
                comparison["published"],
                comparison["reproduced"],
                p_value,
            ]


def findings(published: Config, runs: Mapping[str, Simulation]) -> list[Finding]:
    """Report which readings of the CluStErr paper's ambiguous passages reproduce its tables."""
    results = []
    for topic in TOPICS:
        rows = list(_rows(topic, published, runs))
        table = pd.DataFrame(rows, columns=["Design", "Reading", "Published", "Ours", "p"])
        tested = table.dropna().groupby("Reading", sort=False)["p"]
        scores = [f"{name} in {(p >= LEVEL).sum()} of {len(p)}" for name, p in tested]
        outcome = (
            f"Rows that fit: {'; '.join(scores)}."
            if scores
            else "This run has too few replicates to tell."
        )
        table["p"] = [p_words(p) for p in table["p"]]
        results.append(Finding(topic.title, f"{topic.text} {outcome}", table))
    return results


def p_words(p: float | None) -> str:
    """Format a p-value with three decimals or as "< 0.001", and a missing one as ""."""
    return "" if pd.isna(p) else "< 0.001" if (p or 0) < 0.001 else f"{p:.3f}"


def record(results: list[Finding]) -> dict[str, Any]:
    """Return the findings on where the paper's text and numbers disagree, ready to save as JSON."""
    return {
        "format_version": DISCREPANCIES_VERSION,
        "introduction": INTRODUCTION,
        "findings": [
            finding._asdict() | {"table": finding.table.to_dict("list")} for finding in results
        ],
    }


def page(results: list[Finding]) -> str:
    """Return a Markdown page on the places where the paper's text and numbers disagree."""
    parts = [
        f"## {finding.title}\n\n{finding.text}\n\n{markdown(finding.table)}" for finding in results
    ]
    source = "The workflow writes this page from its results (`results/discrepancies.md`)."
    return "\n".join(
        [f"# Where the paper's text and numbers disagree\n\n{source} {INTRODUCTION}\n", *parts]
    )
