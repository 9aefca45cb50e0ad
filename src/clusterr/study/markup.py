"""Tables of text as Markdown and as booktabs LaTeX. Whatever they hold stays text."""

import re

import pandas as pd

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
    "α": r"$\alpha$",
    "\n": " ",
}
_LATEX_PATTERN = re.compile("|".join(map(re.escape, _LATEX)))


def _tex(text: object) -> str:
    return _LATEX_PATTERN.sub(lambda match: _LATEX[match[0]], str(text))


def md_text(text: object) -> str:
    return re.sub(r"([\\|*`\[]|<(?=\S)|\b_|_\b)", r"\\\1", " ".join(str(text).split()))


def _is_numeric(column: pd.Series) -> bool:
    return bool(column.astype(str).str.fullmatch(r"[\d.,() ]*").all())


def markdown(table: pd.DataFrame, caption: str = "") -> str:
    rule = ["--:" if _is_numeric(column) else "---" for _, column in table.items()]
    lines = [map(md_text, table.columns), rule, *(map(md_text, row) for row in table.to_numpy())]
    body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"{md_text(caption)}\n\n{body}" if caption else body


def latex(table: pd.DataFrame, caption: str, label: str) -> str:
    """Needs the packages booktabs and adjustbox, which shrinks a table to fit the page."""
    align = "".join("r" if _is_numeric(column) else "l" for _, column in table.items())
    head, *rows = (
        " & ".join(map(_tex, row)) + r" \\" for row in (table.columns, *table.to_numpy())
    )
    return "\n".join(
        [
            r"% \usepackage{booktabs,adjustbox}",
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_tex(caption)}}}\label{{tab:{label}}}\smallskip",
            r"\begin{adjustbox}{max width=\textwidth, max totalheight=0.85\textheight}",
            rf"\begin{{tabular}}{{@{{}}{align}@{{}}}}",
            r"\toprule",
            head,
            r"\midrule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{adjustbox}",
            "\\end{table}\n",
        ]
    )
