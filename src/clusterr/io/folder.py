"""Replacing the results in a folder, all together or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from clusterr.errors import InputError
from clusterr.io.ownership import check_replaceable, own_files, write_record

_SCRATCH = ".part-"


def check_folder(folder: Path, names: Iterable[str] = ()) -> None:
    """Refuse, before any long work, a folder in which these files could not be written."""
    existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not existing.is_dir():
        raise InputError(f"Cannot write to {folder}: {existing} is a file, not a folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {folder}: no permission.")
    check_replaceable(folder, names)


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Waits for other runs that write here. Yields False where there are no such locks."""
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


def _clear_after_killed_runs(folder: Path) -> None:
    """Files that such a run had moved aside go back to their places, if those are free."""
    for scratch in folder.glob(f"{_SCRATCH}*/"):
        if scratch.is_symlink() or not {part.name for part in scratch.iterdir()} <= {"new", "old"}:
            continue
        for file in scratch.glob("old/*"):
            if not (folder / file.name).exists():
                file.replace(folder / file.name)
        shutil.rmtree(scratch)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


@contextmanager
def replacing_files(
    folder: Path, outdated: tuple[str, ...] = (), overwrite: bool = False
) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` together.

    Files named in `outdated` are removed if an earlier run wrote them. Any other file stays, and if
    it is in the way that is an error, unless `overwrite` is set. Old files leave before any new one
    arrives, and come back if a move fails. So old and new results never stand side by side.
    """
    check_folder(folder)
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder) as alone:
        if alone:
            _clear_after_killed_runs(folder)
        scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=folder))
        new, old = scratch / "new", scratch / "old"
        try:
            new.mkdir()
            old.mkdir()
            yield new
            if not overwrite:
                check_replaceable(folder, sorted(file.name for file in new.iterdir()))
            own = own_files(folder)
            write_record(new, own)
            names = sorted(file.name for file in new.iterdir())
            stale = own.keys() & outdated
            leaving = [name for name in sorted({*names, *stale}) if (folder / name).exists()]
            _move_all(
                [(folder / name, old / name) for name in leaving]
                + [(new / name, folder / name) for name in names]
            )
        except BaseException:
            shutil.rmtree(scratch)
            if is_new:
                with suppress(OSError):
                    folder.rmdir()
            raise
        shutil.rmtree(scratch)
