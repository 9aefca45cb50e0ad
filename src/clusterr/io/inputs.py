"""List the input files of a run, so that writing the results never removes or replaces them."""

from pathlib import Path

from clusterr.io.dataset import Recipe
from clusterr.io.read import name_files
from clusterr.io.spec import Reading


def input_paths(path: Path | str, reading: Reading, recipe: Recipe) -> list[Path]:
    """Return the absolute paths of the data file and of every other file that is read with it."""
    path = Path(path)
    named = reading.cdf, recipe.sample_sheet, *recipe.row_labels.values(), *recipe.annotate
    beside = [file for stem in ("features", "genes", "barcodes") for file in name_files(path, stem)]
    files = [Path(name) for name in named if name and Path(name).is_file()]
    return [file.absolute() for file in (path, *beside, *files)]
