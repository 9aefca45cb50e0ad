"""Each result on the stored results page links to its config entry, rule, code and data."""

import re
import runpy
from urllib.parse import unquote

import pandas as pd
import pytest
from helpers import ROOT

from clusterr.study.report import lines
from clusterr.study.report.overview import overview
from clusterr.study.report.sources import Sources

REFERENCE = ROOT / "results/reference"
PAGE = (REFERENCE / "README.md").read_text()
LINK = r"\[`?([^]`]+)`?\]\(([^)#]+)(?:#L(\d+))?\)"


def target(link):
    """Return the text of a link's file, from the linked line on."""
    _, address, line = link
    return "".join(
        (REFERENCE / unquote(address)).read_text().splitlines(True)[int(line or 1) - 1 :]
    )


def traces(text):
    """Return the links of each paragraph that starts with "Config:", under their four headings."""
    paragraphs = re.findall(r"^Config: (.*) Rule: (.*) Code: (.*) Data: (.*)$", text, re.M)
    return [[re.findall(LINK, part) for part in parts] for parts in paragraphs]


def section(title):
    return re.search(rf"^#+ {title}\b.*?(?=^#|\Z)", PAGE, re.M | re.S)[0]


def test_the_stored_page_is_up_to_date():
    is_current = overview(REFERENCE, ROOT) == PAGE
    assert is_current, "Run python tools/refresh_reference_page.py"


def test_each_link_leads_to_the_entry_that_it_names():
    # There are 8 figures, 4 tables, 2 applications, the method as printed, and the statements.
    assert len(traces(PAGE)) == 15 + len(pd.read_csv(REFERENCE / "claims.csv"))
    for config, rules, code, data in traces(PAGE):
        assert config and rules and code and data
        for link in config:
            *parents, key = link[0].split(" ")[0].split(".")
            assert target(link).startswith("  " * len(parents) + f"{key}:")
            above = (REFERENCE / link[1]).read_text().removesuffix(target(link))
            assert not parents or re.findall(r"^(\w+):", above, re.M)[-1:] == parents
        for link in rules:
            assert target(link).startswith(f"rule {link[0]}:")
        for link in code:
            assert target(link).startswith(f"def {link[0].split('.')[-1]}(" if link[2] else '"""')
        assert all((REFERENCE / link[1]).is_file() for link in data)


@pytest.mark.parametrize("number", range(1, 9))
def test_a_figure_links_to_the_rule_and_the_function_that_draw_it(number):
    [(_, rules, code, _)] = traces(section(f"Figure {number}"))
    rule = target(rules[-1]).split("\nrule ")[0]
    assert f"figure_paths({number})" in rule
    docstring = target(code[-1]).split('"""')[1]
    assert ("p-value of each" if number in (2, 5) else f"Figure {number}") in docstring


def test_each_published_number_links_to_its_own_row_and_method():
    code = {"gap": "gap_statistic", "silhouette": "silhouette_width", "hartigan": "hartigan_rule"}
    # The links of a simulated result are on the second of its two lines.
    joined = PAGE.replace("\n| [config]", "[config]")
    rows = re.findall(r"^\| ([^|]+?)[ †‡]* \|.*(\[config\].*)", joined, re.M)
    audit, claims = list(pd.read_csv(REFERENCE / "audit.csv").itertuples()), []
    for _, cell in rows:
        config, rule, method, data = re.findall(LINK, cell)
        assert data[1] == "audit.csv"
        claim = audit[int(data[2]) - 2]
        claims.append(claim)
        is_simulated = claim.data == "simulated"
        assert target(config).split(":")[0].strip() == (
            claim.section if is_simulated else "applications"
        )
        assert target(rule).startswith("rule simulate:" if is_simulated else "rule fit:")
        assert method[1].endswith(f"/{code.get(claim.claim.split(', ')[-1], 'method')}.py")
    assert [claim.claim.split(": ")[1] for claim in claims] == [name for name, _ in rows]
    assert len({claim.claim for claim in claims}) == len(audit)


def test_a_statement_links_to_its_own_verdict():
    for config, _, _, data in traces(PAGE.partition("## Statements in words")[2]):
        assert target(data[0]).startswith(config[0][0].removeprefix("claims.") + ",")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_entry_is_found_in_a_users_config_file(encoding, tmp_path):
    mine = tmp_path / "my config.yaml"
    mine.write_text(
        "# é\nscenarios:\n  table1: {B: 5}\n  mine: {n: 50}\n", encoding, newline="\r\n"
    )
    sources = Sources(ROOT, tmp_path, tmp_path, [str(mine)])
    config = {
        name: sources.of_scenario(name, "scenarios")["Config"] for name in ("mine", "table1", "x")
    }
    assert [link.href for link in config["mine"]] == ["my%20config.yaml#L4"]
    assert [link.text for link in config["table1"]] == [
        "scenarios.table1 (config.yaml)",
        "scenarios.table1 (my config.yaml)",
    ]
    assert [(link.href, link.place) for link in config["x"]] == [("", "the command line")]


def test_a_json_config_may_be_indented_with_tabs(tmp_path):
    (tmp_path / "a.json").write_text('{\n\t"scenarios": {\n\t\t"mine": {}\n\t}\n}')
    assert lines.of_config_keys(tmp_path / "a.json") == {"scenarios": 2, "scenarios.mine": 3}


def test_the_manual_opens_a_linked_file_at_its_line():
    source = ["[`fit`](../../workflow/rules/a.smk#L7), [b](../../src/b.py), [c](tables/c.csv)"]
    runpy.run_path(ROOT / "docs/source_pages.py")["redirect_links"](
        None, "results/reference/README", source
    )
    assert source == [
        '<a href="../../_files/workflow/rules/a.smk.html#L-7">`fit`</a>, '
        '<a href="../../_files/src/b.py.html">b</a>, [c](tables/c.csv)'
    ]
