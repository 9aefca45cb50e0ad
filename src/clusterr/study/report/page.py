"""Build the HTML report, which presents all results of a workflow run on one page."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from markupsafe import Markup

from clusterr.io.records import read_json
from clusterr.plotting import style
from clusterr.report.html import render
from clusterr.study.config.applications import APPLICATIONS
from clusterr.study.config.loading import Config
from clusterr.study.config.scenario import Scenario
from clusterr.study.data.origin import stand_in_notice
from clusterr.study.report import audit, claim_rules, glossary, real_data, tables
from clusterr.study.report.paths import (
    AS_PRINTED_CAPTION,
    CAPTIONS,
    PAIRED_TABLES,
    PAPER_TABLES,
    RESULTS,
    figure_paths,
)
from clusterr.study.report.sources import Sources, replay_command
from clusterr.study.report.verdict_tables import RowLinks, listed, paired
from clusterr.study.simulation import tally

WIDEST = 1300  # The report shows no image wider than this many pixels.
_OWN_DATA_CAPTIONS = {
    "pvalues": "The p-values behind the estimated number of clusters.",
    "centres": "The centre of each cluster.",
}


def _picture(path: Path | str) -> str:
    """Return a PNG file as a data URI, so that the page contains the image itself."""
    return style.embedded(Path(path).read_bytes())


def _figures(*numbers: int) -> list[tuple[int, str, str]]:
    """Return (n, image, caption) for our version of the paper's Figure n, for each n given."""
    return [(n, _picture(figure_paths(n)[1]), f"Figure {n}. {CAPTIONS[n]}") for n in numbers]


def _row_links(sources: Sources, row: Config) -> Markup:
    """Return HTML links to the config, code and data that we used to check a published number."""
    anchor = Markup('<a href="{0.href}" title="{0.place}">{1}</a>')
    links = [anchor.format(to[0], kind.lower()) for kind, to in sources.of_number(row).items()]
    return Markup("&nbsp;·&nbsp;").join(links)


def _text_table(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def _summary(folder: Path, name: str) -> pd.DataFrame:
    return tally.read_summary(folder / "tables" / f"{name}.csv")


def _as_yaml(settings: Config) -> str:
    return yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _section(rows: list[Config], links: RowLinks) -> dict[str, Any]:
    """Return the report section that compares our results with one table or data set of the paper.

    The section is a dict of values for the HTML template.
    """
    if rows[0]["data"] != "simulated":
        return {"table": listed(rows, "subject", links)}
    picture = RESULTS / "figures" / "audit" / f"{rows[0]['section']}.png"
    return {
        "table": paired(rows, links),
        "readings": list(dict.fromkeys(f"{row['method']}: {row['reading']}" for row in rows)),
        "picture": _picture(picture) if picture.stem in PAIRED_TABLES else None,
    }


def _differences(folder: Path, scenario: Scenario) -> tuple[pd.DataFrame, str] | None:
    """Return the table of paired differences between a scenario's methods, and its caption.

    Returns None if there is only one method. Also returns None if the file of differences is
    missing, as it is in results from older versions of clusterr.
    """
    path = folder / "differences" / f"{scenario.name}.csv"
    if len(scenario.methods) == 1 or not path.is_file():
        return None
    return tables.difference_layout(tally.read_summary(path))


def _scenario(folder: Path, scenario: Scenario, given: Config) -> dict[str, Any]:
    """Collect a simulation scenario's tables, figure and config for the HTML template."""
    summary = _summary(folder, scenario.name)
    picture = folder / "figures" / f"{scenario.name}.png"
    settings = {scenario.name: given, "methods": scenario.methods}
    return {
        "name": scenario.name,
        "title": scenario.title,
        "caption": tables.caption(scenario, summary),
        "table": tables.layout(summary, scenario.table),
        "measures": None if scenario.table == "rates" else tables.layout(summary, "rates"),
        "differences": _differences(folder, scenario),
        "picture": None if scenario.name in PAPER_TABLES else _picture(picture),
        "config": _as_yaml(settings),
        "replay": replay_command(folder, scenario),
    }


def _claims() -> list[dict[str, Any]]:
    """Return each claim in the CluStErr paper's text, with whether our simulations support it.

    A claim's figure is included if it has one. Returns [] if claims.json is missing, as it is in
    results from older versions of clusterr.
    """
    path = RESULTS / "claims.json"
    return [
        claim
        | {
            "picture": _picture(f"{claim['figure']}.png")
            if isinstance(claim["figure"], str)
            else None
        }
        for claim in (read_json(path)["claims"] if path.is_file() else ())
    ]


def _scenarios(folder: Path, given: Config) -> list[dict[str, Any]]:
    """Collect the tables and figures of simulations, given as a dict {name: config}."""
    records = {name: read_json(folder / "simulations" / f"{name}.json") for name in given}
    return [_scenario(folder, Scenario.from_record(records[name]), given[name]) for name in given]


def _explained(name: str, summary: Config) -> dict[str, Any] | None:
    """Collect the plot of variance explained against K, and its numbers, for the HTML template.

    Returns None if the data set has no such plot.
    """
    picture = RESULTS / "figures" / "datasets" / f"{name}_explained.png"
    if not (name in APPLICATIONS or "explained" in summary) or not picture.is_file():
        return None
    band = pd.read_csv(RESULTS / "explained" / f"{name}.csv", index_col="K")
    reached = {target: band.index[band["explained"] >= target] for target in (0.8, 0.9)}
    return {
        "picture": _picture(picture),
        "proportion": band["explained"].get(summary["n_clusters"]),
        "counts": [
            f"{ks[0] if len(ks) else f'more than {len(band)}'} for {target:.0%}"
            for target, ks in reached.items()
        ],
    }


def _over_first_seeds(name: str) -> pd.DataFrame:
    """Tabulate how a data set's estimated K varies with the row from which k-means starts."""
    rows = []
    for center, fits in pd.read_csv(RESULTS / "first_seeds" / f"{name}.csv").groupby("center"):
        estimates = fits["K"][fits["accepted"]]
        quantiles = estimates.quantile([0, 0.5, 1]).map("{:g}".format).replace("nan", "")
        rows.append(("centred" if center else "not centred", len(fits), len(estimates), *quantiles))
    columns = ["Rows", "First seeds", "With a K accepted", "Smallest K̂", "Median K̂", "Largest K̂"]
    return pd.DataFrame(rows, columns=columns)


def _application(name: str) -> dict[str, Any]:
    """Collect the fit to one real data set, and its tables and figures, for the HTML template."""
    summary = read_json(RESULTS / "applications" / name / "summary.json")
    origin, stem = summary["origin"], RESULTS / "figures" / "datasets" / name
    numbers = {"temperature": (1, 2, 3), "genes": (4, 5, 6)}.get(name, ())
    own_captions = {} if numbers else _OWN_DATA_CAPTIONS
    return {
        "name": name,
        "summary": summary,
        "notice": stand_in_notice(name, origin.get("cause")) if origin["kind"] == "standin" else "",
        "figures": _figures(*numbers),
        "own_figures": [
            (_picture(f"{stem}_{kind}.png"), text) for kind, text in own_captions.items()
        ],
        "explained": _explained(name, summary),
        "seeds": _over_first_seeds(name),
        "seeds_picture": _picture(f"{stem}_first_seeds.png"),
    }


def _real_data(folder: Path) -> list[tuple[str, pd.DataFrame]]:
    """Return captioned tables that compare the methods on real data with known classes.

    Returns [] if that comparison was not run.
    """
    if not (path := folder / "tables" / "real_data.csv").is_file():
        return []
    scores = pd.read_csv(path)
    return [
        (real_data.MEANS_CAPTION, real_data.means(scores)),
        (real_data.CAPTION, real_data.by_set(scores)),
    ]


def _against_reference(
    reference: Path, names: list[str], verdicts: pd.DataFrame
) -> Iterator[list[str]]:
    """Yield table rows that say how this run's results differ from the stored reference run."""
    for name in names:
        if not (reference / "tables" / f"{name}.csv").is_file():
            yield [name, "not in the reference"]
            continue
        old, new = _summary(reference, name), _summary(RESULTS, name)
        both = old.merge(new, on=[*old.loc[:, "n":"alpha"], "method"])
        # `old` is a stored table from an earlier run. Columns that only `new` has are ignored,
        # since they may have been added to clusterr later.
        if old.equals(new.filter(items=list(old))):
            yield [name, "identical"]
        elif both.empty:
            yield [name, "no design and method in common"]
        else:
            largest_difference = (both["correct_x"] - both["correct_y"]).abs().max()
            yield [
                name,
                f"not identical: P(K̂ = K0) differs by up to {largest_difference:.3f} over "
                f"{len(both)} shared rows (B = {new['B'][0]} here, {old['B'][0]} there)",
            ]
    if (reference / "audit.csv").is_file():
        both = _text_table(reference / "audit.csv").merge(verdicts, on="claim")
        changes = both[both["verdict_x"] != both["verdict_y"]].groupby(["verdict_x", "verdict_y"])
        words = [f"{len(rows)} went from “{old}” to “{new}”" for (old, new), rows in changes]
        yield ["verdicts", "; ".join(words) or "the same"]
        numbers = both[both["section_x"].isin(APPLICATIONS)]
        changed = (numbers["reproduced_x"] != numbers["reproduced_y"]).sum()
        yield [
            "applications",
            f"{changed} of {len(numbers)} numbers changed" if changed else "identical",
        ]


def report(
    about: Config,
    published: Config,
    reference: Path,
    extended: bool,
    config_files: Iterable[str] = (),
) -> str:
    """Return the HTML report, built from the files in the results folder.

    `about` holds the commit, the config and the software versions. `config_files` lists the config
    files that were given on the command line.

    `reference` is the folder of results that are stored with the source code (results/reference).
    `extended` says whether the optional extra simulations were run. If they were not, the report
    takes their results from `reference`.
    """
    config, audited = about["config"], read_json(RESULTS / "audit.json")
    rows, readings = audited["rows"], read_json(RESULTS / "discrepancies.json")
    scenarios = {entry["name"]: entry for entry in _scenarios(RESULTS, config["scenarios"])}
    kept = {
        k: v
        for k, v in config["extended"].items()
        if (reference / "simulations" / f"{k}.json").is_file()
    }
    compared = [*scenarios, *(config["extended"] if extended else ())]
    judged = _claims()
    sources_in = partial(
        Sources, reference.absolute().parents[1], RESULTS, config_files=list(config_files)
    )
    sources = sources_in(RESULTS)
    links = partial(_row_links, sources)
    return render(
        "report.html",
        about=about,
        sources=sources,
        extended_sources=sources if extended else sources_in(reference),
        widest=WIDEST,
        checked_version=glossary.CHECKED_VERSION,
        audit=audited,
        differing=listed([row for row in rows if row["verdict"] == audit.DIFFERS], "claim", links),
        unchecked=Counter(row["reason"] for row in rows if row["verdict"] == audit.NOT_CHECKED),
        audits={
            name: _section([row for row in rows if row["section"] == name], links)
            for name in audited["sections"]
        },
        paper_tables=PAPER_TABLES,
        claims=judged,
        claim_counts={
            word: sum(entry["verdict"] == word for entry in judged) for word in claim_rules.VERDICTS
        },
        claim_rules=claim_rules.RULES_IN_WORDS,
        scenarios=scenarios,
        design_figures=_figures(7, 8) if "table1" in scenarios else _figures(7),
        as_printed=_picture(RESULTS / "figures" / "audit" / "as_printed.png")
        if "table1" in scenarios
        else None,
        as_printed_caption=AS_PRINTED_CAPTION,
        applications=[_application(name) for name in (*APPLICATIONS, *config["datasets"])],
        koeppen=read_json(RESULTS / "koeppen" / "agreement.json")
        | {"published_classes": published["koeppen_classes"]},
        koeppen_picture=_picture(RESULTS / "figures" / "datasets" / "temperature_koeppen.png"),
        introduction=readings["introduction"],
        findings=[
            entry | {"table": pd.DataFrame(entry["table"])} for entry in readings["findings"]
        ],
        extended=_scenarios(RESULTS, config["extended"])
        if extended
        else _scenarios(reference, kept),
        extended_is_ours=extended,
        real_data=_real_data(RESULTS if extended else reference),
        reference=pd.DataFrame(
            _against_reference(reference, compared, _text_table(RESULTS / "audit.csv")),
            columns=["Result", "Against results/reference"],
        ),
        config_text=_as_yaml(config),
    )
