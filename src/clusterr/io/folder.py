"""Replace the result files in an output folder, either all together or not at all."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from clusterr.errors import InputError
from clusterr.io.ownership import (
    RECORD,
    check_replaceable,
    is_same_file,
    own_files,
    refuse_inputs,
    write_record,
)
from clusterr.io.switch import Switch


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Lock a folder, waiting until other runs have finished writing to it.

    Yield whether the lock is held, which is False on a file system without locks.
    """
    handle, locked = None, False
    with suppress(ImportError, OSError):
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
        fcntl.flock(handle, fcntl.LOCK_EX)
        locked = True
    try:
        yield locked
    finally:
        if handle is not None:
            os.close(handle)


def _recover(folder: Path, inputs: Sequence[Path], locked: bool) -> None:
    """Clean up the temporary folders that interrupted runs of clusterr have left in `folder`.

    `locked` is True if we hold a lock on `folder`, so that no other run can be writing to it. If it
    is False, a temporary folder may still be in use. It is then cleaned up only if its run had
    already begun to replace the old result files.
    """
    for switch in Switch.unfinished(folder):
        for source in inputs:
            is_inside = Path(os.path.realpath(source)).is_relative_to(switch.scratch.resolve())
            if is_inside and not is_same_file(source.parent, folder):
                raise InputError(
                    f"Writing to this output folder would delete {switch.scratch}, a temporary "
                    f"folder left by an interrupted run. Your input {source} is inside it, so "
                    "choose another --out."
                )
        if locked or switch.has_begun:
            switch.recover()


def _input_files(inputs: Sequence[Path], folder: Path) -> list[Path]:
    """List the user's input files, which must be protected from being overwritten.

    If an input is a folder, the files in it are listed too. If that folder is also the output
    `folder`, the results of earlier runs are not listed, so that they can be replaced.
    """
    files = list(inputs)
    for source in filter(os.path.isdir, inputs):
        results = {RECORD, *own_files(folder)} if is_same_file(source, folder) else set()
        files += [path for path in source.iterdir() if path.name not in results]
    return files


def _check_names(
    folder: Path, names: Sequence[str], overwrite: bool, inputs: Sequence[Path]
) -> None:
    """Raise an InputError if writing the files `names` in `folder` could destroy the user's work.

    The files in `inputs` may never be replaced. Other files that clusterr did not write, or that
    were edited since, may be replaced only if `overwrite` is True.
    """
    refuse_inputs([folder / name for name in (*names, RECORD)], _input_files(inputs, folder))
    check_replaceable(folder, names, overwrite)


def check_folder(
    folder: Path, names: Iterable[str] = (), overwrite: bool = False, inputs: Sequence[Path] = ()
) -> None:
    """Raise an InputError if the result files `names` cannot be written to `folder`.

    Call this before a long computation, so that a problem is found early. It also cleans up after
    interrupted runs. With `overwrite`, files that clusterr did not write may be replaced. The files
    in `inputs` may never be replaced.
    """
    existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not existing.is_dir():
        raise InputError(f"Cannot write to {folder}: {existing} is a file, not a folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {folder}: you have no permission to write there.")
    with _locked(folder) as locked:
        _recover(folder, inputs, locked)
        _check_names(folder, list(names), overwrite, inputs)


@contextmanager
def replacing_files(
    folder: Path,
    outdated: tuple[str, ...] = (),
    overwrite: bool = False,
    inputs: Sequence[Path] = (),
) -> Iterator[Path]:
    """Provide a temporary folder for result files, and afterwards move them all into `folder`.

    The files move when the `with` block ends. At the same time, the files in `outdated` are deleted
    if an earlier run wrote them. Replacing a file that clusterr did not write is an error, unless
    `overwrite` is set. The files and folders in `inputs` are never deleted or replaced.
    """
    check_folder(folder, inputs=inputs)
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder) as locked:
        # Another run may have been killed while we waited for the lock, so clean up its temporary
        # files.
        _recover(folder, inputs, locked)
        switch = Switch.create(folder)
        try:
            yield switch.new
            _check_names(folder, sorted(f.name for f in switch.new.iterdir()), overwrite, inputs)
            earlier_results, sources = own_files(folder), _input_files(inputs, folder)
            removed = [
                name
                for name in earlier_results.keys() & outdated
                if not any(is_same_file(folder / name, source) for source in sources)
            ]
            write_record(
                switch.new,
                {name: earlier_results[name] for name in earlier_results if name not in removed},
            )
        except BaseException:
            switch.recover()
            if is_new:
                with suppress(OSError):
                    folder.rmdir()
            raise
        switch.commit(removed)
