"""Simulate the gap statistic for the unbalanced cluster sizes of the paper's Table 3.

This uses more samples than the workflow's comparison with the paper, and a different seed.
"""

import argparse
from pathlib import Path

import numpy as np

from clusterr.study.config.expand import scenarios_of
from clusterr.study.config.loading import load_config, read_yaml
from clusterr.study.report.agreement import shift_or_shape_p_value
from clusterr.study.report.published import published_cell
from clusterr.study.simulation.replicates import simulate

ROOT, SEED = Path(__file__).parents[1], 31


def main() -> None:
    """Print the mean estimated K in the paper and in our simulation, for each noise variance."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-B", type=int, default=400, help="samples of each row")
    B, published = parser.parse_args().B, read_yaml(ROOT / "config/published.yaml")
    method = {"gap": scenarios_of(load_config(ROOT, {}))["table3"].methods["gap"]}
    table = published["tables"]["table3"]
    for row in table["rows"]:
        if (row["sizes"], row["method"]) == ("unbalanced", "gap"):
            cell, paper_counts = published_cell(table | row, published), np.array(row["counts"])
            estimates = np.array(
                [replicate.K for replicate in simulate(cell, method, SEED, range(B))]
            )
            p_value = shift_or_shape_p_value(
                paper_counts, np.bincount(estimates - 1, minlength=len(paper_counts))
            )
            mean = np.average(np.arange(len(paper_counts)) + 1, weights=paper_counts)
            print(
                f"σ² = {row['sigma2']}: mean K {mean:.2f} in the paper, and "
                f"{estimates.mean():.2f} ± {estimates.std() / B**0.5:.2f} here; "
                f"the audit's p = {p_value:.2g}",
                flush=True,
            )


if __name__ == "__main__":
    main()
