"""Table 3's gap on unbalanced sizes, on more samples and another seed than the audit has."""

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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-B", type=int, default=400, help="samples of each row")
    B, published = parser.parse_args().B, read_yaml(ROOT / "config/published.yaml")
    method = {"gap": scenarios_of(load_config(ROOT, {}))["table3"].methods["gap"]}
    table = published["tables"]["table3"]
    for row in table["rows"]:
        if (row["sizes"], row["method"]) == ("unbalanced", "gap"):
            cell, theirs = published_cell(table | row, published), np.array(row["counts"])
            found = np.array([one.K for one in simulate(cell, method, SEED, range(B))])
            p_value = shift_or_shape_p_value(theirs, np.bincount(found - 1, minlength=len(theirs)))
            mean = np.average(np.arange(len(theirs)) + 1, weights=theirs)
            print(
                f"σ² = {row['sigma2']}: mean K {mean:.2f} in the paper, and {found.mean():.2f} "
                f"± {found.std() / B**0.5:.2f} here; the audit's p = {p_value:.2g}",
                flush=True,
            )


if __name__ == "__main__":
    main()
