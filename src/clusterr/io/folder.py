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

    Without a lock on `folder`, a temporary folder may belong to a run that is still writing. It is
    then left alone, unless its files have already started to replace the old results.
    """
    for switch in Switch.unfinished(folder):
        for source in inputs:
            is_inside = Path(os.path.realpath(source)).is_relative_to(switch.scratch.resolve())
            if is_inside and not is_same_file(source.parent, folder):
                raise InputError(
                    f"The input {source} lies in {switch.scratch}. An interrupted run left that "
                    "temporary folder behind, and this run would remove it. Choose another --out."
                )
        if locked or switch.has_begun:
            switch.recover()


def _input_files(inputs: Sequence[Path], folder: Path) -> list[Path]:
    """List the input paths, together with the files inside any input that is a folder.

    The output `folder` may itself be an input. Earlier results of clusterr in it do not count as
    inputs.
    """
    files = list(inputs)
    for source in filter(os.path.isdir, inputs):
        results = {RECORD, *own_files(folder)} if is_same_file(source, folder) else set()
        files += [path for path in source.iterdir() if path.name not in results]
    return files


def _check_names(
    folder: Path, names: Sequence[str], overwrite: bool, inputs: Sequence[Path]
) -> None:
    """Raise an InputError if writing the files `names` would replace an input or a user's file."""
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
    """Yield a temporary folder to write results to, and then move them all into `folder`.

    The files move when the `with` block ends. Earlier results that are named in `outdated` are
    removed. Replacing a file that clusterr did not write is an error, unless `overwrite` is set.
    The files and folders in `inputs` are never removed or replaced.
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
