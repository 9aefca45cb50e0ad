"""Public data sets with known classes, from scikit-learn and from R packages."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from clusterr.io import rbridge
from clusterr.preprocess import most_variable_columns, scale_columns
from clusterr.study.data import packages

# A benchmark data set with more rows than this is subsampled at random. If it has more columns than
# this, only the most variable ones are kept.
MOST_ROWS, MOST_COLUMNS = 2000, 1000


class Source(NamedTuple):
    """Where to find a public data set with known classes, and how to prepare it."""

    package: str  # "scikit-learn", or an R package as "cran/name" or "bioc/name"
    name: str  # the data set's name in scikit-learn or in the R package that provides it
    label: str  # the names of the variables that hold the true classes, separated by spaces
    credit: str  # the people who collected and labelled the data
    scaled: bool = False  # Set this to standardise the columns, if they have different units.
    developed_on: bool = False  # whether the data set was used in developing Valleys
    left_out: tuple[str, ...] = ()  # data columns to exclude from clustering, such as "year"


SOURCES = {
    "iris": Source("scikit-learn", "iris", "", "Anderson; Fisher", developed_on=True),
    "wine": Source("scikit-learn", "wine", "", "Forina et al.", True, True),
    "digits": Source("scikit-learn", "digits", "", "Alpaydin and Kaynak", developed_on=True),
    "thyroid": Source("cran/mclust", "thyroid", "Diagnosis", "Coomans et al.", True, True),
    "crabs": Source("cran/MASS", "crabs", "sp sex", "Campbell and Mahon", False, True, ("index",)),
    "penguins": Source(
        "cran/palmerpenguins", "penguins", "species", "Gorman, Palmer LTER", True, True, ("year",)
    ),
    "tissue": Source("cran/dslabs", "tissue_gene_expression", "y", "Irizarry", developed_on=True),
    "breast_cancer": Source("scikit-learn", "breast_cancer", "", "Wolberg et al.", True, True),
    "banknote": Source("cran/mclust", "banknote", "Status", "Flury and Riedwyl", True, True),
    "diabetes": Source("cran/mclust", "diabetes", "class", "Reaven and Miller", True),
    "olive": Source("cran/dslabs", "olive", "area", "Forina et al.", True, True),
    "biopsy": Source("cran/MASS", "biopsy", "class", "Wolberg"),
    "glass": Source("cran/mlbench", "Glass", "Type", "German", True),
    "vehicle": Source("cran/mlbench", "Vehicle", "Class", "Turing Institute", True),
    "satellite": Source("cran/mlbench", "Satellite", "classes", "Srinivasan", developed_on=True),
    "zoo": Source("cran/mlbench", "Zoo", "type", "Forsyth", True, True),
    "ionosphere": Source("cran/mlbench", "Ionosphere", "Class", "Sigillito et al."),
    "vowel": Source("cran/mlbench", "Vowel", "Class", "Deterding"),
    "golub": Source("bioc/multtest", "golub", "golub.cl", "Golub et al.", developed_on=True),
    "bladder": Source("bioc/bladderbatch", "bladderdata", "cancer", "Dyrskjøt et al."),
}


def load(name: str, cache: Path, seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """Return a benchmark data set and its true class labels. Incomplete rows are dropped."""
    source = SOURCES[name]
    if source.package == "scikit-learn":
        from sklearn import datasets

        frame, classes = getattr(datasets, f"load_{source.name}")(return_X_y=True, as_frame=True)
    else:
        repository, _, package = source.package.partition("/")
        library = packages.r_library(repository, package, cache)
        frame, classes = rbridge.labelled_data(library, package, source.name, source.label.split())
    frame = frame.drop(columns=list(source.left_out)).dropna()
    if len(frame) > MOST_ROWS:
        frame = frame.sample(MOST_ROWS, random_state=seed)
    frame = most_variable_columns(frame, MOST_COLUMNS)
    return scale_columns(frame) if source.scaled else frame, classes[frame.index]
