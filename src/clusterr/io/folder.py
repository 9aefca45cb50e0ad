"""Replacing the results in a folder, all together or not at all."""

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
    """Wait for other runs that write here. Yield False where the file system has no such locks."""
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
    """Clear up after runs that were killed. Without a lock, a run may still be writing files."""
    for switch in Switch.unfinished(folder):
        for source in inputs:
            is_inside = Path(os.path.realpath(source)).is_relative_to(switch.scratch.resolve())
            if is_inside and not is_same_file(source.parent, folder):
                raise InputError(
                    f"The input {source} lies in {switch.scratch}, which an interrupted run left "
                    "behind and this run would remove. Choose another --out."
                )
        if locked or switch.has_begun:
            switch.recover()


def _input_files(inputs: Sequence[Path], folder: Path) -> list[Path]:
    """Return the inputs, and the files in each input folder apart from our own results."""
    files = list(inputs)
    for source in filter(os.path.isdir, inputs):
        results = {RECORD, *own_files(folder)} if is_same_file(source, folder) else set()
        files += [path for path in source.iterdir() if path.name not in results]
    return files


def _check_names(
    folder: Path, names: Sequence[str], overwrite: bool, inputs: Sequence[Path]
) -> None:
    refuse_inputs([folder / name for name in (*names, RECORD)], _input_files(inputs, folder))
    check_replaceable(folder, names, overwrite)


def check_folder(
    folder: Path, names: Iterable[str] = (), overwrite: bool = False, inputs: Sequence[Path] = ()
) -> None:
    """Refuse, before any long work, a folder in which these files could not be written.

    It first clears up after runs that were killed. The arguments are those of `replacing_files`.
    """
    existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not existing.is_dir():
        raise InputError(f"Cannot write to {folder}: {existing} is a file, not a folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {folder}: no permission.")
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
    """Yield a scratch folder whose files move into `folder` together when the block ends.

    Files named in `outdated` are removed if an earlier run wrote them. Any other file stays, and if
    it is in the way that is an error, unless `overwrite` is set. The files and folders in `inputs`
    are never removed or replaced, not even with `overwrite`.
    """
    check_folder(folder, inputs=inputs)
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder) as locked:
        _recover(folder, inputs, locked)  # the run that we waited for may have been killed
        switch = Switch.create(folder)
        try:
            yield switch.new
            _check_names(folder, sorted(f.name for f in switch.new.iterdir()), overwrite, inputs)
            ours, sources = own_files(folder), _input_files(inputs, folder)
            removed = [
                name
                for name in ours.keys() & outdated
                if not any(is_same_file(folder / name, source) for source in sources)
            ]
            write_record(switch.new, {name: ours[name] for name in ours if name not in removed})
        except BaseException:
            switch.recover()
            if is_new:
                with suppress(OSError):
                    folder.rmdir()
            raise
        switch.commit(removed)
