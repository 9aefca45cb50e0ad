"""Select the simulation results that are used to check one of the paper's statements."""

import pandas as pd

from clusterr.study.config.describe import describe
from clusterr.study.config.loading import Config
from clusterr.study.design import Cell
from clusterr.study.report import tables
from clusterr.study.simulation.tally import Simulation


def _is_selected(settings: Config, where: Config | list[Config]) -> bool:
    """Return whether a simulation's settings, such as n and p, pass the filter `where`.

    A filter maps settings to their allowed values. Given a list of filters, passing one is enough.
    """
    alternatives = where if isinstance(where, list) else [where]
    return any(
        all(settings[key] in values for key, values in alternative.items())
        for alternative in alternatives
    )


class Evidence:
    """The simulation results that are used to check one of the paper's statements.

    `claim` is the statement's entry in config/claims.yaml. `runs` holds the results of the
    simulation experiments that this entry names. Two methods can be compared even if they were run
    in different experiments, because the same settings (n, p, ...) always generate the same
    samples.
    """

    def __init__(self, claim: Config, runs: list[Simulation]) -> None:
        self.runs = runs
        # The claim is checked in the settings (n, p, ...) of the first simulation experiment. If
        # the claim sets `pool_cells`, the settings of all its experiments are used.
        settings = {
            cell: describe(cell, run.nsr_labels)
            for run in (runs if claim.get("pool_cells") else runs[:1])
            for cell in run.scenario.cells
        }
        where = claim.get("where", {})
        self.cells = [cell for cell in settings if _is_selected(settings[cell], where)]
        table = pd.DataFrame([settings[cell] for cell in self.cells])
        table = table.drop(columns="sigma2", errors="ignore")
        varying = table.loc[:, table.nunique() > 1].to_dict("index").values()
        self._names = dict(zip(self.cells, map(tables.in_words, varying), strict=True))

    def place(self, cell: Cell) -> str:
        """Return a phrase that names a simulation setting, such as " at n = 1000".

        The phrase is empty if there is only one setting.
        """
        return f" at {self._names[cell]}" if self._names[cell] else ""

    def _runs_with(self, cell: Cell, method: str) -> list[Simulation]:
        return [
            run
            for run in self.runs
            if cell in run.scenario.cells and method in run.scenario.methods
        ]

    def covers(self, methods: list[str]) -> bool:
        """Return whether every method has results at every selected simulation setting.

        Returns False if no setting was selected.
        """
        return bool(self.cells) and all(
            self._runs_with(cell, method) for cell in self.cells for method in methods
        )

    def values(self, cell: Cell, method: str, measure: str) -> pd.Series:
        """Return a method's performance in each replicate, indexed by the replicate's number."""
        run = self._runs_with(cell, method)[0]
        values = run.measures(run.scenario.cells.index(cell), method)
        return (values["bias"].abs() <= 1) * 1.0 if measure == "within_one" else values[measure]

    def summary(self, methods: list[str], summaries: list[pd.DataFrame]) -> pd.DataFrame:
        """Return one table of how `methods` perform in the simulation settings relevant to a claim.

        The rows are taken from `summaries`, which has one table for each simulation experiment.
        """
        parts = []
        for run, table in zip(self.runs, summaries, strict=True):
            cells = [c for c, cell in enumerate(run.scenario.cells) if cell in self.cells]
            parts.append(table[table["cell"].isin(cells) & table["method"].isin(methods)])
        return pd.concat(parts, ignore_index=True)
