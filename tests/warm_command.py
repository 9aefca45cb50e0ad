"""The `clusterr` command without its start-up, since the R package's tests call it so often.

Run as a program, this file is the server. `command_in` writes the client that stands for the
command.
"""

import sys
import warnings

import fork_server


def command_in(folder):
    start = f"#!/bin/sh\n'''exec' \"{sys.executable}\" -IS \"$0\" \"$@\"\n'''"
    (command := folder / "clusterr").write_text(
        start + fork_server.CLIENT.format(arguments="sys.argv[1:]")
    )
    command.chmod(0o755)
    return command


if __name__ == "__main__":
    import clusterr.cli.fit
    import clusterr.cli.with_fit
    import clusterr.evidence.associations
    import clusterr.io.formats.rfiles
    import clusterr.report.page
    from clusterr.study.design import Design

    with warnings.catch_warnings(action="ignore"):
        for model in (clusterr.CluStErr(n_jobs=1), clusterr.Valleys(null="auto", n_jobs=1)):
            model.fit(Design.make(100, 10, K0=2, nsr=0.1).sample(0))
    fork_server.serve(clusterr.cli.main)
