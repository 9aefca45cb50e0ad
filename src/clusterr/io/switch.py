"""Replace several files in a folder by their new versions in one atomic step.

A scratch folder inside the folder holds the two versions in `old/` and `new/`, and a symbolic link
`current` that points to one of them. The switch has three stages:

1. Each file is replaced by a link through `current`, which still leads to its old version.
2. One rename points `current` to `new/`, which changes all files at once.
3. Each link is replaced by the file that it leads to.

A process that is killed at any moment therefore leaves all old files or all new ones, and `recover`
only has to carry out stage 3. On a file system without links, stage 1 moves the old files aside
instead. Some files are then absent until the recovery, but the two versions are never mixed.
"""

import filecmp
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PREFIX = ".part-"
_OLD, _NEW, _CURRENT, _LINK = "old", "new", "current", "link"
# The signals sent by Ctrl-C, by a job scheduler, and by closing the terminal.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")


@contextmanager
def _signals_postponed() -> Iterator[None]:
    """Postpone signals such as Ctrl-C until the end of the `with` block.

    Python lets only the main thread handle signals, so this has no effect in other threads.
    """
    received: list[int] = []
    try:
        with ExitStack() as handlers:
            if threading.current_thread() is threading.main_thread():
                for number in (getattr(signal, name, None) for name in _STOP_SIGNALS):
                    if number and (previous := signal.getsignal(number)) is not None:
                        handlers.callback(signal.signal, number, previous)
                        signal.signal(number, lambda caught, _: received.append(caught))
            yield
    finally:
        for caught in received:
            signal.raise_signal(caught)


class Switch:
    """Replaces a folder's result files all at once, using a temporary subfolder."""

    def __init__(self, scratch: Path) -> None:
        self.scratch, self.folder, self.new = scratch, scratch.parent, scratch / _NEW
        self._current = scratch / _CURRENT

    @classmethod
    def create(cls, folder: Path) -> "Switch":
        """Start a replacement of files in `folder` by creating a temporary folder inside it.

        The caller then writes the new files into the subfolder given by the attribute `new`.
        """
        switch = cls(folder / f"{_PREFIX}{secrets.token_hex(8)}")
        switch.new.mkdir(parents=True)
        (switch.scratch / _OLD).mkdir()
        return switch

    @classmethod
    def unfinished(cls, folder: Path) -> list["Switch"]:
        """Find the temporary folders that other runs have left in `folder`, for cleaning up."""
        return [
            cls(scratch)
            for scratch in sorted(folder.glob(f"{_PREFIX}*"))
            if scratch.is_dir()
            and not scratch.is_symlink()
            and {entry.name for entry in scratch.iterdir()} <= {_OLD, _NEW, _CURRENT, _LINK}
        ]

    @property
    def has_begun(self) -> bool:
        """Whether the new result files have started to replace the old ones."""
        return os.path.lexists(self._current) or any(self.scratch.glob(f"{_OLD}/*"))

    @property
    def _version(self) -> str:
        """Which version of the result files the output folder shows: "old" or "new".

        The symbolic link `current` normally points to that version. On a file system without links,
        an empty file called `current` marks the new version instead.
        """
        if self._current.is_symlink():
            return self._current.readlink().name
        return _NEW if self._current.exists() else _OLD

    def _is_link(self, path: Path) -> bool:
        """Test whether `path` is a temporary link that stands in for a result file."""
        return path.is_symlink() and path.readlink() == Path(self.scratch.name, _CURRENT, path.name)

    def _put_link(self, path: Path, target: Path) -> None:
        """Replace `path` by a symbolic link in one rename."""
        link = self.scratch / _LINK
        link.unlink(missing_ok=True)
        link.symlink_to(target, target_is_directory=path == self._current)
        link.replace(path)

    def _change_to(self, version: str, names: Sequence[str]) -> None:
        """Switch the files `names` to their "old" or "new" version, all at once.

        Each file is replaced by a symbolic link, and all these links lead through one link to a
        folder. Redirecting that one link switches every file. On a file system without links, the
        files that are being replaced are moved aside instead.
        """
        has_links, leaving = self._current.is_symlink(), self.scratch / self._version
        for name in names:
            path, kept = self.folder / name, leaving / name
            if os.path.lexists(path) and not self._is_link(path):
                if has_links and not path.is_symlink():
                    with suppress(OSError):
                        kept.hardlink_to(path)
                if not kept.exists():
                    path.replace(kept)
            if has_links:
                self._put_link(path, Path(self.scratch.name, _CURRENT, name))
        if has_links:
            self._put_link(self._current, Path(version))
        elif version == _NEW:
            self._current.touch()
        else:
            self._current.unlink()

    def _install(self) -> None:
        """Replace each temporary link in the output folder by the result file that it points to.

        If the user has meanwhile created a different file of the same name, that file stays, and
        the result file is saved under another name.
        """
        for file in sorted(self.scratch.glob(f"{self._version}/*")):
            path = self.folder / file.name
            if self._is_link(path) or not os.path.lexists(path):
                file.replace(path)
            elif not (path.is_file() and filecmp.cmp(file, path, shallow=False)):
                suffix = self.scratch.name.removeprefix(_PREFIX)
                file.replace(self.folder / f"recovered-{suffix}-{file.name}")
        for path in list(filter(self._is_link, self.folder.iterdir())):
            path.unlink()

    def recover(self) -> None:
        """Finish or undo a replacement of result files, and remove its temporary folder.

        The replacement is finished if the new files are already in effect. Otherwise the old files
        are restored.
        """
        self._install()
        # Delete the old files first. If the marker that says "the new files are in effect" were
        # deleted first, a crash here would make the next cleanup restore the old files.
        with suppress(FileNotFoundError):
            shutil.rmtree(self.scratch / _OLD)
        shutil.rmtree(self.scratch)

    def commit(self, removed: Sequence[str]) -> None:
        """Move the new result files into the output folder, and delete the files in `removed`.

        If an error occurs, the old files are restored.
        """
        names = sorted({*(file.name for file in self.new.iterdir()), *removed})
        with _signals_postponed():
            with suppress(OSError):
                self._current.symlink_to(_OLD, target_is_directory=True)
            try:
                self._change_to(_NEW, names)
                self._install()
            except BaseException:
                if self._version == _NEW:
                    self._change_to(_OLD, names)
                raise
            finally:
                self.recover()
