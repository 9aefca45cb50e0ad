"""Draw the figures that compare our simulation results with the paper's tables and text."""

from clusterr.io.records import read_json
from clusterr.plotting import style
from clusterr.study.jobs import job
from clusterr.study.report.figures.audit import paired_bars
from clusterr.study.report.figures.simulation import histograms_by_method
from clusterr.study.simulation.tally import read_summary

with job(snakemake):
    rows = read_json(snakemake.input[0])["rows"]
    for name, paths in snakemake.output.items():
        if name == "as_printed":
            figure = histograms_by_method(read_summary("results/tables/table1.csv"))
        else:
            figure = paired_bars([row for row in rows if row["section"] == name])
        style.save(figure, *paths)
