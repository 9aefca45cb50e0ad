"""However a run is interrupted, its folder holds either all old results or all new ones."""

import itertools
import os
import signal

import pytest

from clusterr.errors import InputError
from clusterr.io.folder import check_folder, replacing_files
from clusterr.io.ownership import RECORD

OLD = {"both.csv": "old", "old.csv": "old"}
NEW = {"both.csv": "new", "new.csv": "new"}

# Forking is safe here: the child only renames files, and needs no lock held by another thread.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def write(folder, files):
    with replacing_files(folder, (*OLD, *NEW)) as scratch:
        for name, text in files.items():
            (scratch / name).write_text(text)


def results(folder):
    return {path.name: path.read_text() for path in folder.glob("*.csv") if path.exists()}


def is_tidy(folder):
    return all(p.is_file() and not p.is_symlink() for p in folder.iterdir())


def call_before_change(patch, step, action):
    """Patch `os` so that `action` is called just before file-system change number `step`."""
    steps = itertools.count()

    def watched(function):
        def call(*arguments, **keywords):
            if next(steps) == step:
                action()
            return function(*arguments, **keywords)

        return call

    for name in ("replace", "link", "symlink", "unlink", "rmdir"):
        patch.setattr(os, name, watched(getattr(os, name)))


def stopped(folder, step, number):
    """Write the new results in a child process, and return whether the signal stopped it."""
    if not (child := os.fork()):
        status = 1
        try:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            call_before_change(pytest.MonkeyPatch(), step, lambda: os.kill(os.getpid(), number))
            write(folder, NEW)
            status = 0
        except KeyboardInterrupt:
            status = 130
        finally:
            os._exit(status)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, 130, -number)
    return status != 0


def fail(*_, **__):
    raise OSError("refused")


@pytest.fixture(params=[True, False], ids=["links", "no links"])
def has_links(request, monkeypatch):
    if not request.param:
        monkeypatch.setattr(os, "symlink", fail)
    return request.param


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_at_any_step_never_mixes_old_and_new_results(number, has_links, tmp_path):
    for step in itertools.count():
        write(folder := tmp_path / str(step), OLD)
        if not stopped(folder, step, number):
            break
        left = results(folder)
        assert is_tidy(folder) or number == signal.SIGKILL
        assert left in (OLD, NEW) or (number == signal.SIGKILL and not has_links)
        check_folder(folder, NEW)
        assert results(folder) in (OLD, NEW) and left.items() <= results(folder).items()
        write(folder, NEW)
        assert results(folder) == NEW and is_tidy(folder)
        assert {path.name for path in folder.iterdir()} == {*NEW, RECORD}
    assert step > len(OLD) + len(NEW)


def test_a_failed_rename_restores_the_old_results(has_links, tmp_path):
    write(tmp_path, OLD)
    replace = os.replace
    for step in itertools.count():
        steps = itertools.count()

        def move(*paths, step=step, steps=steps):
            return (fail if next(steps) == step else replace)(*paths)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os, "replace", move)
            try:
                write(tmp_path, NEW)
                break
            except OSError:
                assert results(tmp_path) == OLD and is_tidy(tmp_path)
    assert step > len(OLD) + len(NEW) and results(tmp_path) == NEW


def test_recovery_deletes_neither_the_only_copy_nor_an_input(tmp_path):
    (aside := tmp_path / ".part-killed/old/both.csv").parent.mkdir(parents=True)
    aside.write_text("old")
    (tmp_path / "both.csv").write_text("mine")
    with pytest.raises(InputError, match="interrupted run"):
        check_folder(tmp_path, inputs=[aside])
    check_folder(tmp_path)
    assert results(tmp_path) == {"both.csv": "mine", "recovered-killed-both.csv": "old"}
