"""Move a finished file or folder into a store, so that it never looks whole before it is."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from isometry._common.paths.remote import Remote
from isometry._common.paths.scratch import PREFIX, undoing

# In these an object appears only once its upload is complete.
_ATOMIC = {"s3", "gs", "gcs", "abfs", "az"}
# Without these files a Zarr store does not open, so they are the first to go and the last to come.
_DESCRIPTIONS = ("zarr.json", ".zarray", ".zgroup", ".zmetadata")


def upload(draft: Path, target: Remote) -> None:
    """Put `draft` in the place of `target`, which is not touched until all has arrived."""
    with target.plain_errors():
        store = target.store
        protocols = [store.protocol] if isinstance(store.protocol, str) else store.protocol
        if draft.is_file() and _ATOMIC.intersection(protocols):
            store.put_file(str(draft), target.key)
        else:
            staged = target.with_name(PREFIX + os.urandom(8).hex())
            with undoing(lambda: _discard(store, staged.key)):
                _put(store, draft, staged, target)
    target.forget()


def _put(store: Any, draft: Path, staged: Remote, target: Remote) -> None:
    if draft.is_file():
        store.put_file(str(draft), staged.key)
        store.mv(staged.key, target.key)
        return
    names = [file.relative_to(draft) for file in draft.rglob("*") if file.is_file()]
    names.sort(key=lambda name: (name.name in _DESCRIPTIONS, -len(name.parts)))
    for name in names:
        _make_folder(store, staged / name)
        store.put_file(str(draft / name), (staged / name).key)
    if target.is_dir():
        for file in sorted(target.rglob("*"), key=lambda file: file.name not in _DESCRIPTIONS):
            store.rm_file(file.key)
    for name in names:
        _make_folder(store, target / name)
        store.mv((staged / name).key, (target / name).key)


def _make_folder(store: Any, file: Remote) -> None:
    # An object store has no folders, and would make a bucket.
    if not store.async_impl:
        store.makedirs(file.parent.key, exist_ok=True)


def _discard(store: Any, key: str) -> None:
    with suppress(Exception):  # It has been moved, or the store is gone.
        store.rm(key, recursive=True)
