"""Redraws the tutorials' pictures, by running their code.

Run it from the top of the checkout, with the CRAN package GeneNet installed.
"""

import os
import re
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

import pandas as pd

from clusterr import Valleys
from clusterr.cli import main
from clusterr.preprocess import scale_columns
from clusterr.study.data.packages import r_library

HERE = Path(__file__).resolve().parent
R_PACKAGES = ("cran", "dslabs"), ("bioc", "NOISeq"), ("cran", "kohonen"), ("bioc", "ALL")


def code(page: str, language: str) -> str:
    text = (HERE.parent / page).read_text(encoding="utf-8")
    return "".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


def draw_in_working_folder() -> None:
    subprocess.run(["Rscript", "-e", code("tutorial.md", "r").split("library")[0]], check=True)
    for command in re.findall(r"^clusterr (.*)", code("tutorial.md", "sh"), re.MULTILINE):
        main([*command.split(), "--no-report"])
    for page in ("tutorial.md", "single-cell.md", "cohorts.md"):
        exec(code(page, "python"), dict[str, Any]())
    subprocess.run(["Rscript", "-e", code("time-courses.md", "r")], check=True)
    exec(code("time-courses.md", "python"), dict[str, Any]())
    oils = scale_columns(pd.read_csv("olive.csv", index_col=0).drop(columns=["region", "area"]))
    fit = Valleys().fit(oils)
    fit.plot_valleys(slice(3)).savefig("olive_valleys.png", dpi=130)


if __name__ == "__main__":
    libraries = (str(r_library(*one, HERE.parents[1] / "resources")) for one in R_PACKAGES)
    os.environ["R_LIBS"] = os.pathsep.join(libraries)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        draw_in_working_folder()
        for picture in Path().glob("*.png"):
            (HERE / picture.name).write_bytes(picture.read_bytes())
