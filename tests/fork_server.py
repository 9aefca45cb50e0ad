"""Run a Python program many times without its start-up, to keep the tests short.

A server imports the libraries once, and forks for each call. The caller passes its working folder,
arguments, environment and output streams, and exits with the status of the forked process.
"""

import atexit
import gc
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from contextlib import contextmanager

CLIENT = """
import json, os, socket, sys
with socket.socket(socket.AF_UNIX) as line:
    line.connect(os.environ["FORK_SERVER"])
    request = json.dumps([os.getcwd(), {arguments}, dict(os.environ)])
    socket.send_fds(line, [request.encode()], [1, 2])
    os._exit(int(line.recv(8) or 1))
"""


@contextmanager
def running(python, program, **variables):
    """Start `program`, which must call `serve`. Yield the environment that its clients need."""
    # A socket's path must be short, which pytest's temporary folders are not.
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address := f"{folder}/socket")
        listener.listen()
        command = [python, program, str(listener.fileno())]
        settings = {"pass_fds": [listener.fileno()], "env": os.environ | variables}
        with subprocess.Popen(command, **settings) as server:
            listener.close()  # Clients then fail at once if the server has failed.
            try:
                yield os.environ | {"FORK_SERVER": address}
            finally:
                server.kill()


def answer(line, main):
    """Run `main` as the client asked, send the client its exit status, and end this process."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    message, streams, *_ = socket.recv_fds(line, 1 << 18, 2)
    folder, arguments, environment = json.loads(message)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, stream in enumerate(streams, 1):
        os.dup2(stream, number)
    try:
        status = main(arguments)
    except SystemExit as stop:
        status = stop.code
    except Exception:
        status = traceback.format_exc()
    if isinstance(status, str):
        print(status, file=sys.stderr)
    # Do what Python does at its exit, so that any pool of worker processes ends too.
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    line.sendall(str(1 if isinstance(status, str) else status or 0).encode())
    os._exit(0)


def serve(main):
    """Call `main(arguments)` in a forked process for each client."""
    gc.freeze()  # Otherwise each child would copy all that is loaded, as it collects garbage.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(fileno=int(sys.argv[1])) as listener:
        while True:
            with listener.accept()[0] as line:
                if not os.fork():
                    answer(line, main)
