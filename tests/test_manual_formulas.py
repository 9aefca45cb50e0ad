"""Tests that GitHub can typeset the formulas of the manual."""

import html
import re
from pathlib import Path

import pytest
from markdown_it import MarkdownIt


@pytest.mark.parametrize("page", ["method.md", "modules.md"])
def test_markdown_leaves_every_formula_intact(page):
    """GitHub applies Markdown first, which can turn underscores into italics and drop escapes."""
    text = (Path(__file__).parents[1] / "docs" / page).read_text(encoding="utf-8")
    rendered = html.unescape(MarkdownIt().enable("table").render(text))
    formulas = re.findall(r"\$\$.+?\$\$|\$.+?\$", text, re.DOTALL)
    assert formulas
    assert [formula for formula in formulas if formula not in rendered] == []
    assert r"\tag" not in text  # GitHub does not lay out equation tags correctly.
