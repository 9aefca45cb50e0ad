"""The file names and captions of the paper's figures and tables."""

from pathlib import Path

RESULTS = Path("results")
PAPER_TABLES = ("table1", "table2", "table3", "table4")
# The paper's tables of how often each K was chosen. We draw them as bar charts, with each published
# count beside ours.
PAIRED_TABLES = ("table3", "table4")

_FIGURES = {
    1: ("temperature_curves", "Mean temperature by month at seven places, and their clusters."),
    2: ("temperature_pvalues", "Temperatures: the p-value of each number of clusters tried."),
    3: (
        "temperature_map",
        "The temperature clusters, numbered as in Figure 1 and labels.csv. Each grid cell is one "
        "row of the data and has the same size here, so the polar regions look too large.",
    ),
    4: ("gene_example", "One gene after standardisation, with the mean of each group of samples."),
    5: ("gene_pvalues", "Genes: the p-value of each number of clusters tried."),
    6: (
        "gene_centres",
        "The centre of each gene cluster, with similar clusters side by side. The clusters are "
        "numbered as in labels.csv.",
    ),
    7: ("signals", "The ten signals, each with one simulated row, at p = 30 and NSR 1.5."),
    8: ("histograms", "The estimated number of clusters in the samples of Table 1."),
}
CAPTIONS = {number: caption for number, (_, caption) in _FIGURES.items()}
AS_PRINTED_CAPTION = (
    "The histograms of Figure 8 for each method that was run on the samples of Table 1. The paper "
    "has no such figure."
)


def figure_paths(number: int) -> list[str]:
    """Return the paths of the PDF and PNG files of one of the paper's figures."""
    return [f"paper_figures/figure{number}_{_FIGURES[number][0]}.{kind}" for kind in ("pdf", "png")]
