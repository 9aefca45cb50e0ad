"""Replace several files in a folder at once, so that old and new files are never mixed.

A temporary subfolder holds the old files in `old/` and the new ones in `new/`. It also holds a
symbolic link, `current`, which at first points to `old/`. For a file such as labels.csv:

1. labels.csv becomes a link to `current/labels.csv`, so it still shows the old content.
2. `current` is redirected to `new/`. This single atomic step changes all the files.
3. The link labels.csv is replaced by the real file that it points to.

If the process is killed at any moment, the folder shows either all old or all new files. `recover`
cleans up afterwards by doing step 3.

On a file system without symbolic links, step 1 moves the old files into `old/` instead. After a
crash, some files may then be missing until `recover` is called.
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
        """Prepare to replace files in `folder`, by creating a temporary folder inside it.

        Return a `Switch`. The caller writes the new files into its folder `switch.new`.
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
        """Return which result files are in effect: "old" (the previous run's) or "new"."""
        if self._current.is_symlink():
            return self._current.readlink().name
        # Without symbolic links, an empty file named `current` marks that the new results apply.
        return _NEW if self._current.exists() else _OLD

    def _is_link(self, path: Path) -> bool:
        """Test whether `path` is one of the symbolic links made while replacing result files."""
        return path.is_symlink() and path.readlink() == Path(self.scratch.name, _CURRENT, path.name)

    def _put_link(self, path: Path, target: Path) -> None:
        """Atomically replace `path` by a symbolic link to `target`."""
        link = self.scratch / _LINK
        link.unlink(missing_ok=True)
        link.symlink_to(target, target_is_directory=path == self._current)
        link.replace(path)

    def _change_to(self, version: str, names: Sequence[str]) -> None:
        """Make the output folder show the "old" or the "new" version of all result files at once.

        Each result file becomes a symbolic link that goes through one shared link, `current`.
        Pointing `current` at the folder `old/` or `new/` then changes every file in one step.

        If the file system has no symbolic links, the existing files are just moved out of the
        output folder. `_install` moves the wanted version in afterwards.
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
        """Move the result files from the temporary folder into the output folder.

        Any placeholder links that `_change_to` made there are removed. If another program has
        meanwhile written a different file under a result's name, that file is kept, and the result
        gets the prefix "recovered-".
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
        """Clean up after a replacement of result files, which may have been interrupted.

        If the output folder had already switched to the new files, they are kept. Otherwise the old
        files are restored. The temporary folder is then removed.
        """
        self._install()
        # Delete the backup of the old results first. If a crash left the backup but not the marker
        # that the new results apply, the next run would wrongly restore the backup.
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
