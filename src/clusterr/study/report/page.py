"""Build the HTML report, which presents all results of a workflow run on one page."""

import io
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from PIL import Image

from clusterr.io.records import read_json
from clusterr.plotting import style
from clusterr.report.html import render
from clusterr.study.config.applications import APPLICATIONS
from clusterr.study.config.loading import Config
from clusterr.study.config.scenario import Scenario
from clusterr.study.data.origin import stand_in_notice
from clusterr.study.report import audit, claim_rules, glossary, real_data, sources, tables
from clusterr.study.report.paths import CAPTIONS, PAIRED_TABLES, PAPER_TABLES, RESULTS, figure_paths
from clusterr.study.report.verdict_tables import listed, paired
from clusterr.study.simulation import tally

WIDEST = 1300  # the maximum width of an embedded image, in pixels


def _picture(path: Path | str) -> str:
    """Return an image file as a data URI, scaled down to fit the page."""
    with Image.open(path) as full:
        image = full.convert("RGB")
    image.thumbnail((WIDEST, 4 * WIDEST))
    image.save(buffer := io.BytesIO(), "png")
    return style.embedded(buffer.getvalue())


def _figures(*numbers: int) -> list[tuple[str, str]]:
    paths = {number: Path(figure_paths(number)[1]) for number in numbers}
    return [(_picture(path), f"Figure {n}. {CAPTIONS[n]}") for n, path in paths.items()]


def _text_table(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def _summary(folder: Path, name: str) -> pd.DataFrame:
    return tally.read_summary(folder / "tables" / f"{name}.csv")


def _as_yaml(settings: Config) -> str:
    return yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _section(rows: list[Config]) -> dict[str, Any]:
    """Return the report section that compares our results with one table or data set of the paper.

    The section is a dict of values for the HTML template.
    """
    if rows[0]["data"] != "simulated":
        return {"table": listed(rows, "subject")}
    picture = RESULTS / "figures" / "audit" / f"{rows[0]['section']}.png"
    return {
        "table": paired(rows),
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
    """Collect a simulation scenario's tables, figure, config and links for the HTML template."""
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
        "source": sources.of_scenario(folder, scenario),
    }


def _claims() -> list[dict[str, Any]]:
    """Return the verdicts on the paper's verbal statements, each with its figure.

    Returns [] if claims.json is missing, as it is in results from older versions of clusterr.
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
    reached = {share: band.index[band["explained"] >= share] for share in (0.8, 0.9)}
    return {
        "picture": _picture(picture),
        "share": band["explained"].get(summary["n_clusters"]),
        "counts": [
            f"{ks[0] if len(ks) else f'more than {len(band)}'} for {share:.0%}"
            for share, ks in reached.items()
        ],
    }


def _application(name: str) -> dict[str, Any]:
    """Collect the results for one real data set for the HTML template.

    They are the fit, its figures, and how the estimated K varies with the starting row of k-means.
    """
    folder = RESULTS / "applications" / name
    summary = read_json(folder / "summary.json")
    origin = summary["origin"]
    seeds = pd.read_csv(RESULTS / "first_seeds" / f"{name}.csv")
    rows = [
        ("centred" if center else "not centred", len(fits), fits["accepted"].sum(), *(
            fits["K"][fits["accepted"]].quantile([0, 0.5, 1]).map("{:g}".format).replace("nan", "")
        ))
        for center, fits in seeds.groupby("center")
    ]  # fmt: skip
    numbers = {"temperature": (1, 2, 3), "genes": (4, 5, 6)}.get(name, ())
    own_data_figures = (
        []
        if numbers
        else [
            (_picture(RESULTS / "figures" / "datasets" / f"{name}_{kind}.png"), kind.capitalize())
            for kind in ("pvalues", "centres")
        ]
    )
    return {
        "name": name,
        "summary": summary,
        **sources.of_dataset(name, summary),
        "notice": stand_in_notice(name, origin.get("cause")) if origin["kind"] == "standin" else "",
        "figures": [*_figures(*numbers), *own_data_figures],
        "explained": _explained(name, summary),
        "seeds": pd.DataFrame(
            rows, columns=["Rows", "First seeds", "With a K accepted", "Least K̂", "Median", "Most"]
        ),
        "seeds_picture": _picture(RESULTS / "figures" / "datasets" / f"{name}_first_seeds.png"),
    }


def _real_data(folder: Path) -> list[tuple[str, pd.DataFrame]]:
    """Return the captions and tables of the comparison on labelled data, if it was run."""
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
        # Compare only the stored table's columns, since newer tables may have more.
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


def report(about: Config, published: Config, reference: Path, extended: bool) -> str:
    """Return the HTML report, built from the files in the results folder.

    `about` holds the commit, the config and the software versions. `extended` says whether this run
    included the optional further simulations (the config's section `extended`). If it did not, the
    report shows their stored results from the folder `reference`.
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
    return render(
        "report.html",
        about=about,
        checked_version=glossary.CHECKED_VERSION,
        audit=audited,
        differing=listed([row for row in rows if row["verdict"] == audit.DIFFERS], "claim"),
        unchecked=Counter(row["reason"] for row in rows if row["verdict"] == audit.NOT_CHECKED),
        audits={
            name: _section([row for row in rows if row["section"] == name])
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
