"""Write the Markdown page that compares our figures and tables with the published values."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import pandas as pd

from clusterr.io.records import read_json
from clusterr.io.write import write_text
from clusterr.study.config.loading import Config
from clusterr.study.report import claim_rules, glossary
from clusterr.study.report.markup import markdown, md_text
from clusterr.study.report.paths import AS_PRINTED_CAPTION, CAPTIONS, PAIRED_TABLES, RESULTS
from clusterr.study.report.sources import Sources, Trace
from clusterr.study.report.verdict_tables import RowLinks, listed, paired

FIGURES = "figures/paper"
_APPLICATIONS = {"temperature": ("Temperatures", (1, 2, 3)), "genes": ("Genes", (4, 5, 6))}
_STORED_COPY = (
    "This copy shows the stored reference run. It lacks the data matrices, and its files in "
    "`simulations/` hold only the first few replicates. The links lead to today's code, and "
    "[manifest.json](manifest.json) names the commit that computed the results.\n"
)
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


def _links(trace: Trace) -> str:
    """Return a Markdown paragraph of links to a result's config, Snakemake rules, code and data."""
    groups = {
        heading: ", ".join(
            f"[`{link.text}`]({link.href})" if link.href else f"`{link.text}`" for link in links
        )
        for heading, links in trace.items()
    }
    return " ".join(f"{heading}: {links}." for heading, links in groups.items() if links) + "\n"


def _linked_table(
    build: Callable[[RowLinks], pd.DataFrame], rows: list[Config], sources: Sources
) -> str:
    """Return a Markdown table of published numbers and ours, with links to the source of each.

    `build(link_for)` must return the table as a DataFrame, with `link_for(row)` wherever the links
    for a row belong.
    """

    def links(placeholder: re.Match[str]) -> str:
        trace = sources.of_number(rows[int(placeholder[1])])
        return "&nbsp;·&nbsp;".join(f"[{kind.lower()}]({to[0].href})" for kind, to in trace.items())

    # `markdown` escapes special characters, which would break the links. So the table is built with
    # placeholders such as "@link3", and these are replaced by links afterwards.
    return re.sub(r"@link(\d+)", links, markdown(build(lambda row: f"@link{rows.index(row)}")))


def _figure(number: int, verdict: str, sources: Sources) -> str:
    """Return the Markdown for our version of a figure in the paper, with links to its sources.

    `verdict` is added to the caption, and says how well our numbers agree with the paper's.
    """
    caption = md_text(CAPTIONS[number])
    image = f"![{caption}]({FIGURES}/figure{number}.png)"
    links = _links(sources.of_figure(number))
    return f"### Figure {number}\n\n{image}\n\n{caption} {verdict}\n\n{links}"


def _verdicts(rows: list[Config], statements: list[Config]) -> str:
    """Return a Markdown table that counts how many of the paper's results we could reproduce."""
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


def _application(name: str, rows: list[Config], sources: Sources) -> Iterator[str]:
    """Yield the Markdown for one real data set: our numbers beside the paper's, then figures."""
    title, numbers = _APPLICATIONS[name]
    origin = read_json(sources.results / "applications" / name / "summary.json")["origin"]
    stands_in = origin["kind"] == "standin"
    yield (
        f"## {title}\n\n"
        + (f"**{md_text(origin['label'])}.**" if stands_in else f"{md_text(origin['label'])}.")
        + "\n"
    )
    yield _linked_table(lambda links: listed(rows, "subject", links), rows, sources)
    if counts := [row["first_seeds"] for row in rows if row.get("first_seeds")]:
        yield (
            "The first seed is the data row from which k-means starts. The paper allows any row, "
            "and does not say which it took. “Ours” takes the first row. The ranges are over "
            f"{counts[0]} first seeds on the same data, with the other settings unchanged.\n"
        )
    yield _links(sources.of_dataset(name))
    verdict = (
        "**Stand-in data: not checked.**" if stands_in else f"The numbers above: {_counted(rows)}."
    )
    yield from (_figure(number, verdict, sources) for number in numbers)


def _table(name: str, rows: list[Config], sources: Sources) -> Iterator[str]:
    """Yield the Markdown blocks that compare one of the paper's tables with our results."""
    yield f"### {_TABLES[name]}\n"
    if name in PAIRED_TABLES:
        yield f"![The paper's counts beside ours](figures/audit/{name}.png)\n"
    yield _linked_table(lambda links: paired(rows, links), rows, sources)
    if (sources.results / "tables" / f"{name}.md").is_file():
        yield f"[The whole table](tables/{name}.md) has every method that we ran.\n"
    yield _links(sources.of_table(name))


def _statement(claim: Config, sources: Sources) -> Iterator[str]:
    """Yield the Markdown for one of the paper's statements, with its verdict and evidence."""
    figure, scenarios = claim["figure"], claim["scenarios"]
    yield f"**{claim['verdict'].capitalize()}.** {md_text(claim['statement'])}\n"
    present = [name for name in scenarios if (sources.results / "tables" / f"{name}.md").is_file()]
    links = [f"[{md_text(name)}](tables/{name}.md)" for name in present]
    links += [f"[Figure {figure}](#figure-{figure})"] * (isinstance(figure, int) and bool(present))
    yield md_text(claim["evidence"]) + (f" See {' and '.join(links)}.\n" if links else "\n")
    if isinstance(figure, str):
        path = Path(figure).relative_to(RESULTS)
        yield f"![The measures that the verdict rests on]({path}.png)\n"
    yield _links(sources.of_statement(claim))


def overview(folder: Path, root: Path) -> str:
    """Return a Markdown page that compares our figures and tables with the paper's.

    The page is built from the result files in `folder`, and its links are relative to `folder`.
    `root` is the top folder of the checkout.
    """
    sources = Sources(root, folder, folder)
    rows = read_json(folder / "audit.json")["rows"]
    statements = read_json(folder / "claims.json")["claims"]
    by_section: dict[str, list[Config]] = {}
    for row in rows:
        by_section.setdefault(row["section"], []).append(row)
    parts = [
        "# The paper's results, beside ours\n",
        "The workflow writes this page. It has Figures 1 to 8 and Tables 1 to 4 of “Clustering "
        "with statistical error control”. A simulated row is reproduced if a test at 1% finds no "
        "difference from the paper's counts. [audit.csv](audit.csv) and [claims.csv](claims.csv) "
        "have every verdict. Each result links to its config entry, its Snakemake rule, its code "
        "and its data.\n",
        *[_STORED_COPY] * (folder.name == "reference"),
        f"{glossary.CHECKED_VERSION}\n",
        _verdicts(rows, statements),
    ]
    for name in _APPLICATIONS:
        parts += _application(name, by_section[name], sources)
    parts.append(
        f"## Simulations\n\nK̂ is the estimated number of clusters, and the true one, K0, is 10. "
        f"{glossary.NSR} {' '.join(glossary.settings_explained(['as-published', 'as-printed']))} "
        "The difference is our P(K̂ = K0) minus the paper's, in percentage points, with its 95% "
        "interval. Rows marked † were used to infer the paper's settings, and rows marked ‡ repeat "
        "the design and method of such a row.\n"
    )
    parts.append(_figure(7, "It has no number to check.", sources))
    has_histograms = (folder / FIGURES / "figure8.png").is_file()
    if has_histograms:
        parts.append(_figure(8, f"The rows of Table 1: {_counted(by_section['table1'])}.", sources))
    for name in _TABLES:
        parts += _table(name, by_section[name], sources)
    if has_histograms:
        parts += [
            "### The method as printed\n",
            "![Histograms of the estimated K for each method](figures/audit/as_printed.png)\n",
            f"{AS_PRINTED_CAPTION} Of CluStErr's rows in Tables 1 to 4, with the method as "
            f"printed: {_counted(rows, 'as_printed')}.\n",
            _links(sources.of_as_printed()),
        ]
    parts.append(
        f"## Statements in words\n\n{claim_rules.RULES_IN_WORDS} The bars in the figures are "
        "95% intervals.\n"
    )
    for section in dict.fromkeys(claim["section"] for claim in statements):
        parts.append(f"### Section {section}\n")
        for claim in statements:
            if claim["section"] == section:
                parts += _statement(claim, sources)
    return "\n".join(parts)


def write_overview(folder: Path, root: Path) -> None:
    """Write the page of results to README.md in the results folder `folder`."""
    write_text(overview(folder, root), folder / "README.md")
