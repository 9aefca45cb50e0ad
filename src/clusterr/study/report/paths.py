"""The file names and captions of the paper's figures and tables."""

from pathlib import Path

RESULTS = Path("results")
PAPER_TABLES = ("table1", "table2", "table3", "table4")
# The tables that count how often each K was chosen. They are also drawn as bar charts.
PAIRED_TABLES = ("table3", "table4")

_FIGURES = {
    1: ("temperature_curves", "Mean temperature by month at seven places."),
    2: ("temperature_pvalues", "Temperatures: the p-value of each number of clusters tried."),
    3: ("temperature_map", "The temperature clusters, in the Equal Earth projection."),
    4: ("gene_example", "One gene after standardisation, with the mean of each group of samples."),
    5: ("gene_pvalues", "Genes: the p-value of each number of clusters tried."),
    6: (
        "gene_centres",
        "Each gene cluster's centre and group means. Cluster 1 is 0 in labels.csv.",
    ),
    7: ("signals", "The ten signals, each with one simulated row, at p = 30 and NSR 1.5."),
    8: ("histograms", "The estimated number of clusters in the samples of Table 1."),
}
CAPTIONS = {number: caption for number, (_, caption) in _FIGURES.items()}


def figure_paths(number: int) -> list[str]:
    return [f"paper_figures/figure{number}_{_FIGURES[number][0]}.{kind}" for kind in ("pdf", "png")]
