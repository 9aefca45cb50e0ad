from collections import deque
from dataclasses import replace

from clusterr.study.simulation.batches import own_files_of, timing_file

# If Snakemake reruns a job whose output is an `ancient` input, it does not check whether any later
# job is out of date. The rules compile and try_methods must therefore run only when their outputs
# are missing. Touching the outputs keeps an edit of their scripts from rerunning them.
for marker in (Path("results/compiled"), *Path("results/trials").glob("*")):
    with suppress(OSError):
        os.utime(marker)


def pilot_files(wildcards):
    """Return the file in which a pilot study records its choice of B, if the scenario has one."""
    if not SCENARIOS[wildcards.scenario].target_error:
        return []
    return [checkpoints.choose_B.get(scenario=wildcards.scenario).output[0]]


def sized_scenario(wildcards):
    """Return a scenario with its final number of replicates, which a pilot study may choose."""
    scenario = SCENARIOS[wildcards.scenario]
    for path in pilot_files(wildcards):
        scenario = replace(scenario, B=read_json(path)["B"])
    return scenario


def sized_record(wildcards):
    return scenario_record(wildcards) | {"B": sized_scenario(wildcards).B}


def sized_batches(wildcards):
    return PLAN.files(sized_scenario(wildcards))


def pilot_batches(wildcards):
    return PLAN.files(SCENARIOS[wildcards.scenario].pilot)


def timing_files(wildcards):
    return [str(timing_file(path)) for paths in sized_batches(wildcards) for path in paths]


def trial_files(wildcards):
    """Return the file that shows that a job's methods work on some sample, if it needs one."""
    trial = PLAN.tasks[wildcards.task].trial
    return [f"results/trials/{trial}"] if trial else []


def trial_tasks(wildcards):
    """Return the methods and simulation settings that a job checks for mistakes.

    They are in a deque, because Snakemake would rerun the job whenever a list changed.
    """
    return deque(PLAN.trials[wildcards.trial].values())


def trial_packages(wildcards):
    return [SIGCLUST] * any(task.uses_sigclust for task in PLAN.trials[wildcards.trial].values())


def trial_minutes(wildcards):
    """Return a bound on the minutes that checking methods for mistakes takes, for a scheduler."""
    from clusterr.study.simulation.failures import trial_replicates

    tasks = PLAN.trials[wildcards.trial].values()
    return sum(task.minutes(trial_replicates(len(tasks))) for task in tasks)


def study_results(wildcards):
    """Return the tables, figures and replicates of one study that are the same in every run."""
    name = wildcards.scenario
    files = [*scenario_files(name), *both(f"results/figures/{name}")]
    return [*dict.fromkeys(files), *pilot_files(wildcards)]


def study_code(wildcards):
    return own_files_of(SCENARIOS[wildcards.scenario])


def config_files(wildcards):
    return [os.path.relpath(path) for path in workflow.overwrite_configfiles]
