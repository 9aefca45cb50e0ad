"""Write the methods' scores on the data sets with known classes as Markdown tables."""

import pandas as pd

from clusterr.io.write import write_text
from clusterr.study.jobs import job
from clusterr.study.report import real_data
from clusterr.study.report.markup import markdown

with job(snakemake):
    scores = pd.read_csv(snakemake.input[0])
    means = markdown(real_data.means(scores), real_data.MEANS_CAPTION)
    by_set = markdown(real_data.by_set(scores), real_data.CAPTION)
    write_text(f"{means}\n{by_set}", snakemake.output[0])
