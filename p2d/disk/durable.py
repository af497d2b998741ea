"""Files and folders that appear whole or not at all, and outlast a power cut once they do.

Each is written under another name on the same disk, as a draft. The draft is synced, it is renamed
to its target, and the folder that holds the new name is synced. `publish` is that sequence, and
nothing else in p2d repeats it. `drafting` wraps it for one file. A draft that is a folder, or that
needs scratch files beside it, is made in a `workshop`.

Syncing opens and closes a descriptor, which drops this process's SQLite locks on that file. So a
draft that is a database must be closed first. The target is never opened.
"""

import fcntl
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from p2d.disk import permissions


@contextmanager
def drafting(target: Path, draft: Path | None = None, syncs_folder: bool = True) -> Iterator[Path]:
    """Yield a free name for the draft of a file, and publish the draft if the block succeeds."""
    draft = draft or target.with_name(f".{target.name}.new")
    draft.unlink(missing_ok=True)
    try:
        yield draft
        publish(draft, target, syncs_folder=syncs_folder)
    finally:
        draft.unlink(missing_ok=True)


def publish(
    draft: Path,
    target: Path,
    make_way: Callable[[], object] = lambda: None,
    syncs_folder: bool = True,
) -> None:
    """Give a finished file or folder its name, in place of any file that has it.

    `make_way` is called at the last moment, when the draft is durable. It may move the old target
    aside, or raise to leave it alone.
    """
    for path in (*(draft.rglob("*") if draft.is_dir() else ()), draft):
        sync(path)
    make_way()
    draft.replace(target)
    if syncs_folder:
        sync(target.parent)


def sync(path: Path) -> None:
    """Make a file's contents, or a folder's names, durable."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def workshop(folder: Path) -> Iterator[Path]:
    """Make an empty, private folder for the block. What a crash left there is thrown away."""
    shutil.rmtree(folder, ignore_errors=True)
    permissions.make_folder(folder, permissions.OWNER_FOLDER)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[None]:
    """Be the only process that works in a folder. Without `wait`, it may raise BlockingIOError."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield
    finally:
        os.close(descriptor)
