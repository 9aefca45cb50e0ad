"""Tables that compare the methods on real data sets with known classes."""

import pandas as pd

CAPTION = (
    "Public data with known classes. Each cell has the number of clusters found and, in brackets, "
    "their adjusted Rand index with the classes (0 by chance, 1 if identical). † marks the sets "
    "that were used in developing Valleys."
)
MEANS_CAPTION = (
    "Each cell has the mean adjusted Rand index, and the percentage of data sets in which the "
    "method found more clusters than there are classes."
)


def by_set(scores: pd.DataFrame) -> pd.DataFrame:
    """Return a table of K and the adjusted Rand index for each data set and method."""
    cells = scores.assign(
        Data=scores["data"] + scores["developed_on"].map({True: " †", False: ""}),
        Classes=scores["classes"],
        cell=[
            f"{k} ({index:z.2f})"
            for k, index in zip(scores["K"], scores["adjusted_rand"], strict=True)
        ],
    )
    keys = ["Data", "n", "p", "Classes"]
    table = cells.pivot_table("cell", keys, "method", aggfunc="first", sort=False)
    return table.reset_index().rename_axis(columns=None)


def _mean(rows: pd.DataFrame) -> str:
    return f"{rows['adjusted_rand'].mean():.2f}, {(rows['K'] > rows['classes']).mean():.0%}"


def means(scores: pd.DataFrame) -> pd.DataFrame:
    """Return each method's mean adjusted Rand index, and how often it found too many clusters.

    Some of the data sets were used in developing our own method, Valleys, and may favour it. So the
    table has three rows: one for the unused data sets, one for the used ones, and one for all.
    """
    parts = {
        "not used in development": scores[~scores["developed_on"]],
        "used in development": scores[scores["developed_on"]],
        "in all": scores,
    }
    return pd.DataFrame(
        {"Sets": f"{part['data'].nunique()} {name}"}
        | {method: _mean(rows) for method, rows in part.groupby("method", sort=False)}
        for name, part in parts.items()
    )
