"""The workflow's scripts without their start-up, since one run of the workflow starts a hundred.

Run as a program, this file is the server. `install_client` makes an interpreter hand each of
Snakemake's scripts to that server, if the server's address is in the environment.
"""

import runpy
import sys
import textwrap
from pathlib import Path

import fork_server


def install_client(site_packages):
    client = textwrap.indent(fork_server.CLIENT.format(arguments="sys.orig_argv[1:]"), "    ")
    (site_packages / "hand_over.py").write_text(
        "import os, sys\n"
        f"if 'FORK_SERVER' in os.environ and '.snakemake/scripts/' in sys.orig_argv[-1]:{client}"
    )
    (site_packages / "a_hand_over.pth").write_text("import hand_over\n")


def run_script(arguments):
    sys.argv, sys.path[0] = arguments, str(Path(arguments[0]).parent)
    runpy.run_path(arguments[0], run_name="__main__")


if __name__ == "__main__":
    import numba
    import snakemake.script  # noqa: F401

    import clusterr.fitting
    import clusterr.study.report.figures.simulation
    import clusterr.study.report.tables
    import clusterr.study.simulation.attempts  # noqa: F401

    numba.njit(lambda: 0)()  # This loads the parts of numba that a first call needs.
    fork_server.serve(run_script)
