"""Write modules in the GMT format, which GSEA, g:Profiler and other enrichment tools read."""

import re
from pathlib import Path

from clusterr.io.write import write_text
from clusterr.sequential.modules.result import ModuleResult
from clusterr.terms import cluster_number


def write_gene_sets(fit: ModuleResult, path: Path) -> None:
    """Write one line for each module: its name, a description and its genes, separated by tabs.

    Genes that fit no module well are left out, as they would only dilute an enrichment. If the data
    had no signal, there are no modules, and the file is empty.
    """
    lines, is_good = [], ~fit.membership["poor_fit"].to_numpy()
    for k in range(fit.n_clusters if fit.n_clusters > 1 else 0):
        names = fit.row_names[(fit.labels == k) & is_good]
        genes = dict.fromkeys(re.sub(r"[\t\r\n]+", " ", str(name)) for name in names)
        description = f"{len(genes)} genes, without those that fit no module well"
        lines.append("\t".join([f"module_{cluster_number(k)}", description, *genes]) + "\n")
    write_text("".join(lines), path)
