"""The `clusterr` command without its start-up, since the R package's tests call it so often.

A server loads the libraries and kernels once, and forks for each call. Run as a program, this file
is that server. `command_in` writes the small client that stands for the command.
"""

import gc
import json
import os
import socket
import sys
import traceback
import warnings

CLIENT = """#!/bin/sh
'''exec' "{python}" -IS "$0" "$@"
'''
import json, os, socket, sys
with socket.socket(socket.AF_UNIX) as line:
    line.connect({address!r})
    socket.send_fds(line, [json.dumps([os.getcwd(), sys.argv[1:]]).encode()], [1, 2])
    sys.exit(int(line.recv(8)))
"""


def command_in(folder, address):
    (command := folder / "clusterr").write_text(
        CLIENT.format(python=sys.executable, address=address)
    )
    command.chmod(0o755)
    return command


def answer(line, main):
    message, streams, *_ = socket.recv_fds(line, 1 << 16, 2)
    folder, arguments = json.loads(message)
    os.chdir(folder)
    for number, stream in enumerate(streams, 1):
        os.dup2(stream, number)
    try:
        status = main(arguments)
    except SystemExit as stop:
        status = stop.code
    except Exception:
        status = traceback.print_exc() or 1
    sys.stderr.flush()
    line.sendall(str(status).encode())
    os._exit(0)


def serve(address):
    with socket.socket(socket.AF_UNIX) as server:
        server.bind(address)
        server.listen()
        import clusterr.cli.fit
        import clusterr.cli.with_fit
        import clusterr.evidence.associations
        import clusterr.io.formats.rfiles
        import clusterr.report.page
        from clusterr.study.design import Design

        with warnings.catch_warnings(action="ignore"):
            for model in (clusterr.CluStErr(n_jobs=1), clusterr.Valleys(n_jobs=1)):
                model.fit(Design.make(100, 10, K0=2, nsr=0.1).sample(0))
        gc.freeze()  # or each child would copy all that is loaded, as it collects garbage
        while True:
            with server.accept()[0] as line:
                if not (child := os.fork()):
                    answer(line, clusterr.cli.main)
                os.waitpid(child, 0)


if __name__ == "__main__":
    serve(sys.argv[1])
