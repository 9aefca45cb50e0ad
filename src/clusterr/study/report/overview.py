"""Write the Markdown page that compares our figures and tables with the published values."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from clusterr.study.config.loading import Config
from clusterr.study.report import claim_rules, glossary
from clusterr.study.report.markup import markdown, md_text
from clusterr.study.report.paths import CAPTIONS, PAIRED_TABLES, RESULTS
from clusterr.study.report.verdict_tables import listed, paired

FIGURES = "figures/paper"
_APPLICATIONS = {"temperature": ("Temperatures", (1, 2, 3)), "genes": ("Genes", (4, 5, 6))}
_TABLES = {
    "table1": "Table 1: three levels of noise",
    "table2": "Table 2: growing (n, p)",
    "table3": "Table 3: against three other methods",
    "table4": "Table 4: the blocked statistic",
}


def _counted(rows: Iterable[Config], key: str = "verdict") -> str:
    """Return the frequency of each verdict as text, such as "reproduced: 30; differs: 4"."""
    counts = Counter(row[key] for row in rows if row[key])
    return "; ".join(f"{verdict}: {count}" for verdict, count in counts.most_common())


def _figure(number: int, verdict: str) -> str:
    caption = md_text(CAPTIONS[number])
    image = f"![{caption}]({FIGURES}/figure{number}.png)"
    return f"### Figure {number}\n\n{image}\n\n{caption} {verdict}\n"


def _verdicts(rows: list[Config], statements: list[Config]) -> str:
    """Return a Markdown table that counts the verdicts for each group of published results."""
    simulated = [row for row in rows if row["data"] == "simulated"]
    inferred = [row for row in simulated if row["fitted_on"]]
    repeated = [row for row in simulated if row.get("repeats_fitted")]
    held_out = [row for row in simulated if row not in inferred + repeated]
    groups = {
        "Simulated rows that were used to infer the paper's settings (†)": _counted(inferred),
        "Simulated rows that repeat the design and method of such a row (‡)": _counted(repeated),
        "Simulated rows that played no part in inferring the settings": _counted(held_out),
        "CluStErr's rows again, with the method as the text describes it": _counted(
            simulated, "as_printed"
        ),
        "Numbers of the two applications": _counted(row for row in rows if row not in simulated),
        "Statements in words, counted separately": _counted(statements),
    }
    return markdown(pd.DataFrame(groups.items(), columns=["What", "Verdicts"]))


def _application(name: str, rows: list[Config], summary: Config) -> Iterator[str]:
    """Yield the Markdown for one real data set: our numbers beside the paper's, then figures."""
    title, numbers = _APPLICATIONS[name]
    origin = summary["origin"]
    stands_in = origin["kind"] == "standin"
    yield (
        f"## {title}\n\n"
        + (f"**{md_text(origin['label'])}.**" if stands_in else f"{md_text(origin['label'])}.")
        + "\n"
    )
    yield markdown(listed(rows, "subject"))
    if counts := [row["first_seeds"] for row in rows if row.get("first_seeds")]:
        yield (
            "The paper lets any row be the first seed of k-means, and does not say which it took. "
            f"“Ours” takes the first row. The ranges are over {counts[0]} first seeds on the same "
            "data, with the other settings unchanged.\n"
        )
    verdict = (
        "**Stand-in data: not checked.**" if stands_in else f"The numbers above: {_counted(rows)}."
    )
    yield from (_figure(number, verdict) for number in numbers)


def _table(name: str, rows: list[Config]) -> Iterator[str]:
    """Yield the Markdown blocks that compare one of the paper's tables with our results."""
    yield f"### {_TABLES[name]}\n"
    if name in PAIRED_TABLES:
        yield f"![The paper's counts beside ours](figures/audit/{name}.png)\n"
    yield markdown(paired(rows))
    if (RESULTS / "tables" / f"{name}.csv").is_file():
        yield f"[The whole table](tables/{name}.md), and [as CSV](tables/{name}.csv).\n"


def _statement(claim: Config) -> str:
    """Return the Markdown for one of the paper's statements, with its verdict and evidence."""
    figure, scenarios = claim["figure"], claim["scenarios"]
    text = f"**{claim['verdict'].capitalize()}.** {md_text(claim['statement'])}\n\n"
    text += md_text(claim["evidence"])
    present = [name for name in scenarios if (RESULTS / "tables" / f"{name}.md").is_file()]
    links = [f"[{md_text(name)}](tables/{name}.md)" for name in present]
    links += [f"[Figure {figure}](#figure-{figure})"] * (isinstance(figure, int) and bool(present))
    text += f" See {' and '.join(links)}.\n" if links else "\n"
    if isinstance(figure, str):
        path = Path(figure).relative_to(RESULTS)
        text += f"\n![The measures that the verdict rests on]({path}.png)\n"
    return text


def overview(rows: list[Config], statements: list[Config], fits: Config, figures: list[int]) -> str:
    """Return a Markdown page that compares our figures and tables with the paper's.

    `rows` holds the verdicts on the paper's numbers (audit.json), and `statements` the verdicts on
    its verbal statements (claims.json). `fits` holds the summary.json of each real data set.
    `figures` lists the numbers of the figures that were drawn.
    """
    by_section: dict[str, list[Config]] = {}
    for row in rows:
        by_section.setdefault(row["section"], []).append(row)
    parts = [
        "# The paper's results, beside ours\n",
        "The workflow writes this page. It has Figures 1 to 8 and Tables 1 to 4 of “Clustering "
        "with statistical error control”. A simulated row is reproduced if a test at 1% finds no "
        "difference from the paper's counts. [audit.csv](audit.csv) and [claims.csv](claims.csv) "
        "have every verdict.\n",
        f"{glossary.CHECKED_VERSION}\n",
        _verdicts(rows, statements),
    ]
    for name in _APPLICATIONS:
        parts += _application(name, by_section[name], fits[name])
    parts.append(
        f"## Simulations\n\nK̂ is the estimated number of clusters, and the true one, K0, is 10. "
        f"{glossary.NSR} {' '.join(glossary.settings_explained(['as-published', 'as-printed']))} "
        "The difference is our P(K̂ = K0) minus the paper's, in percentage points, with its 95% "
        "interval.\n"
    )
    verdicts = {7: "It has no number to check.", 8: f"Table 1: {_counted(by_section['table1'])}."}
    parts += [_figure(number, verdict) for number, verdict in verdicts.items() if number in figures]
    for name in _TABLES:
        parts += _table(name, by_section[name])
    parts.append(
        f"## Statements in words\n\n{claim_rules.RULES_IN_WORDS} The bars in the figures are "
        "95% intervals.\n"
    )
    for section in dict.fromkeys(claim["section"] for claim in statements):
        parts.append(f"### Section {section}\n")
        parts += [_statement(claim) for claim in statements if claim["section"] == section]
    return "\n".join(parts)
