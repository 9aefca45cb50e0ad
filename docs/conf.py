"""Configure Sphinx to build the manual from the README and the repository's other pages.

Run this from the top of the checkout: python -m sphinx -W -c docs . build/manual
"""

import sys
from pathlib import Path
from typing import Any

from clusterr import __version__

project, release, author = "clusterr", __version__, "The clusterr developers"
sys.path.append(str(Path(__file__).parent))  # lets Sphinx import our extension source_pages.py
extensions = ["source_pages", "myst_parser", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "README"
RESULTS, TABLES = "results/reference/README", "results/reference/tables/"
include_patterns = [
    "*.md",
    "docs/*.md",
    "docs/*.rst",
    "*/README.md",
    f"{RESULTS}.md",
    f"{TABLES}*.md",
]
exclude_patterns = [".*", "build", "logs", "resources", "results/README.md"]
templates_path = ["templates"]
default_role = "code"
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
html_theme = "furo"
html_title = f"clusterr {release}"
html_show_copyright = html_copy_source = False
html_additional_pages = {"index": "index.html"}
html_static_path, html_css_files = ["style"], ["manual.css"]

autodoc_typehints = "none"
numpydoc_show_class_members = numpydoc_attributes_as_param_list = False
# Each public function and method must describe its parameters, in their order, and its result.
numpydoc_validation_checks = {
    "GL08",
    "PR01",
    "PR02",
    "PR03",
    "PR04",
    "PR07",
    "RT01",
    "RT03",
    "SS01",
}
FROM_SCIKIT_LEARN = r"\.(get_params|set_params|fit_predict)$"
numpydoc_validation_exclude = {FROM_SCIKIT_LEARN, r"(Error|Warning)$"}

CONTENTS = {
    "The paper": [f"../{RESULTS}", "reproduction", "discrepancies"],
    "Methodologists": ["own-study", "configuration", "extended-study"],
    "Analysts": [
        "tutorial",
        "clusters",
        "choosing",
        "evidence",
        "cohorts",
        "single-cell",
        "time-courses",
        "regions",
        "study-designs",
        "own-data",
        "questions",
        "glossary",
    ],
    "Methods": ["guarantees", "method", "modules", "valleys", "normal-null", "bibliography"],
    "Reference": ["api", "constants", "performance", "layout", "../CHANGELOG", "../CONTRIBUTING"],
}


def add_navigation(_: Any, name: str, source: list[str]) -> None:
    """Add the table of contents during the build, because GitHub cannot show Sphinx's markup."""
    if name == root_doc:
        for caption, pages in CONTENTS.items():
            entries = "\n".join(f"docs/{page}" for page in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"
    elif name.startswith(TABLES) or (name.endswith("/README") and name != RESULTS):
        title = f"# Results: {Path(name).name}\n\n" if name.startswith(TABLES) else ""
        source[0] = f"---\norphan: true\n---\n{title}{source[0]}"


def skip_member(_: Any, kind: str, name: str, member: Any, *more: Any) -> bool | None:
    """Leave properties and scikit-learn's metadata routing out of the lists of methods."""
    return isinstance(member, property) or "_request" in name or "routing" in name or None


def setup(app: Any) -> None:
    app.connect("source-read", add_navigation)
    app.connect("autodoc-skip-member", skip_member)
