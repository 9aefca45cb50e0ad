"""Redraws the pictures in this folder. Run it where the tutorial's R code wrote its files."""

from pathlib import Path

import pandas as pd

from clusterr import Valleys
from clusterr.preprocess import scale_columns
from clusterr.reporting import style

oils = scale_columns(pd.read_csv("olive.csv", index_col=0).drop(columns=["region", "area"]))
samples = pd.read_csv("tissue.csv", index_col=0).T
fit = Valleys().fit(oils)
figures = {
    "olive_components": fit.plot_components(oils),
    "olive_valleys": fit.plot_valleys(slice(3)),
    "tissue_heatmap": Valleys().fit(samples).plot_heatmap(samples),
}
for name, figure in figures.items():
    Path(__file__).with_name(f"{name}.png").write_bytes(style.png(figure, 130))
