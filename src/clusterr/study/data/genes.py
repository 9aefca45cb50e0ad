"""Read gene expression data, and filter, standardise and order them as in the paper."""

import shutil
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from clusterr.errors import InputError
from clusterr.io import rbridge
from clusterr.io.dataset import Dataset, Recipe
from clusterr.io.read import read_table
from clusterr.io.recipe import follow
from clusterr.io.spec import Reading, Table
from clusterr.preprocess import order_by_group, standardize
from clusterr.study.config.loading import Config

EXAMPLE_GENE = "ENSG00000002834"  # the gene shown in Figure 4 of the paper
GROUP_COLUMN = "LeukemiaType"  # the annotation column that gives each sample's group
ANOVA_LEVEL = 0.01  # the significance level of the ANOVA that selects the genes


def _expression_set(path: Path, group: str) -> Table:
    """Read an R ExpressionSet from a file. Its values are assumed to be normalised already."""
    frame, groups = rbridge.expression_set(path, group)
    return Table(frame, groups.to_frame(group))


def _from_package(path: Path, group: str) -> Table:
    """Read the ExpressionSet in the data folder of an R source package (.tar.gz)."""
    with tarfile.open(path) as archive, tempfile.TemporaryDirectory() as folder:
        files = [m for m in archive if m.isfile() and Path(m.name).parent.name == "data"]
        data = [m for m in files if m.name.lower().endswith((".rdata", ".rda"))]
        if not data or (content := archive.extractfile(data[0])) is None:
            raise InputError(f"{path} is not an R package with an RData file under data/.")
        with (unpacked := Path(folder, "data.RData")).open("wb") as file:
            shutil.copyfileobj(content, file)
        return _expression_set(unpacked, group)


def read_genes(path: Path, source: Config, seed: int) -> tuple[Dataset, pd.Series]:
    """Return the preprocessed expression matrix, and one gene to plot as an example.

    The example is the gene in the paper's Figure 4. If the data lack that gene, a random one is
    used.
    """
    sheet = source.get("sample_sheet")
    group = source.get("group_column") or (None if sheet else GROUP_COLUMN)
    if not sheet and path.suffix.lower() in (".rdata", ".rda"):
        table = _expression_set(path, str(group))
    elif path.is_file() and tarfile.is_tarfile(path):
        table = _from_package(path, str(group))
    else:
        table = read_table(path, Reading(cdf=source.get("cdf")))
    data = follow(
        table, Recipe(sample_sheet=sheet, group_column=group, anova=ANOVA_LEVEL, standardize=True)
    )
    groups = data.groups or []
    if EXAMPLE_GENE in table.frame.index:
        example = standardize(table.frame.loc[[EXAMPLE_GENE]])
    else:
        example = data.frame.iloc[[np.random.default_rng(seed).integers(len(data.frame))]]
    data.frame, data.groups = order_by_group(data.frame, groups)
    return data, order_by_group(example, groups)[0].iloc[0]
