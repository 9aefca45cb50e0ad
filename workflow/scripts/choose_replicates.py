"""Choose a simulation's number of replicates from its pilot study, and record the reasons."""

from clusterr.io.records import write_json
from clusterr.study.config.scenario import Scenario
from clusterr.study.jobs import job, tell
from clusterr.study.simulation import tally
from clusterr.study.simulation.pilot import choose_replicates

with job(snakemake):
    scenario = Scenario.from_record(snakemake.params.record)
    replicates = tally.gather(scenario.pilot, snakemake.params.batches)
    pilot = tally.Simulation(scenario.pilot, replicates, {})
    choice = choose_replicates(pilot, scenario.target_error, scenario.B)
    write_json(choice, snakemake.output[0])
    message = f"The pilot study of {scenario.name} asks for B = {choice['needed_B']}."
    if choice["B"] < choice["needed_B"]:
        message += f" The config limits B to {choice['B']}, so the target error may be missed."
    tell(message)
