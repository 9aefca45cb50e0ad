"""Format tables as Markdown or as booktabs LaTeX, escaping all special characters."""

import re

import pandas as pd
from tabulate import DataRow, Line, TableFormat, tabulate

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "*": "{*}",
    "|": r"\textbar{}",
    "<": "$<$",
    ">": "$>$",
    "≥": r"$\ge$",
    "K̂": r"$\hat K$",
    "K0": "$K_0$",
    "σ²": r"$\sigma^2$",
    "−": "$-$",
    "×": r"$\times$",
    "α": r"$\alpha$",
    "\n": " ",
}
_LATEX_PATTERN = re.compile("|".join(map(re.escape, _LATEX)))


def _tex(text: object) -> str:
    return _LATEX_PATTERN.sub(lambda match: _LATEX[match[0]], str(text))


def md_text(text: object) -> str:
    """Return the text on one line, with Markdown's special characters escaped."""
    return re.sub(r"([\\|*`\[]|<(?=\S)|\b_|_\b)", r"\\\1", " ".join(str(text).split()))


def _is_numeric(column: pd.Series) -> bool:
    return bool(column.astype(str).str.fullmatch(r"[-−+\d.,()\[\] ]*").all())


def markdown(table: pd.DataFrame, caption: str = "") -> str:
    """Return a table as Markdown, below its caption if there is one.

    The columns are not padded, so that changing one entry changes only one line of the text.
    """
    rule = " | ".join("--:" if _is_numeric(column) else "---" for _, column in table.items())
    row = DataRow("| ", " | ", " |")
    form = TableFormat(None, Line(f"| {rule} |", "", "", ""), None, None, row, row, 0, None)
    cells, names = table.map(md_text).to_numpy().tolist(), list(map(md_text, table.columns))
    body = tabulate(cells, names, form, stralign=None, disable_numparse=True) + "\n"
    return f"{md_text(caption)}\n\n{body}" if caption else body


def latex(table: pd.DataFrame, caption: str, label: str) -> str:
    """Return a table as a LaTeX float, which needs the packages booktabs and adjustbox.

    adjustbox shrinks a table that would not fit on the page.
    """
    align = "".join("r" if _is_numeric(column) else "l" for _, column in table.items())
    cells = table.map(_tex).rename(columns=_tex).style.hide()
    tabular = cells.to_latex(column_format=f"@{{}}{align}@{{}}", hrules=True)
    return "\n".join(
        [
            r"% \usepackage{booktabs,adjustbox}",
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_tex(caption)}}}\label{{tab:{label}}}\smallskip",
            r"\begin{adjustbox}{max width=\textwidth, max totalheight=0.85\textheight}",
            tabular.rstrip(),
            r"\end{adjustbox}",
            "\\end{table}\n",
        ]
    )
