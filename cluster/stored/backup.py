"""Copies what a cluster has stored, while it runs, and puts such a copy back.

Everything else is derived from the journal, so the journal is copied last, and nothing in a backup is ahead
of it. A backup holds a local journal even if the cluster's is in JetStream.
"""

import hashlib
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Final

import msgspec

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.journal_home import RESTORING
from opencross.cluster.run.market import home
from opencross.cluster.stored.copying import copy_file, copy_journal, copy_log
from opencross.cluster.stored.damage import fault_in
from opencross.cluster.stored.logs import journal_floor
from opencross.cluster.stored.prune import alone
from opencross.codec import UNREADABLE
from opencross.matcher.history import log_names
from opencross.sequencer.log.checkpoints import complete, parts_in
from opencross.sequencer.log.disk import DiskFolder, sync_folder
from opencross.sequencer.log.segment import DamagedLog

FILES: Final = "files"
_MANIFEST: Final = "backup.json"
_FORMAT: Final = 1
_LOGINS: Final = ("logins.json", "operator.secret")
_NOT_DATA: Final = {"lock", "lost+found"}


class Manifest(msgspec.Struct):
    """It is written last, so a backup without one was not finished."""

    format: int
    taken: str
    position: int
    sha256: dict[str, str]


def back_up(data: DataDir, target: Path, note: Callable[[str], None]) -> Manifest:
    layout = data.layout()
    if (data.path / RESTORING).exists():
        raise ClusterError(f"the restore into {data.path} was not finished")
    if target.resolve().is_relative_to(data.path.resolve()):
        raise ClusterError("a backup cannot be inside the data directory")
    if _holds_anything(target):
        is_unfinished = (target / FILES).is_dir() and not (target / _MANIFEST).exists()
        what = "holds a backup that was not finished" if is_unfinished else "is not empty"
        raise ClusterError(f"{target} {what}; a backup needs a new or empty directory")
    target.mkdir(mode=0o700, parents=True, exist_ok=True)
    copy = DataDir(target / FILES)
    copy.path.mkdir(mode=0o700)
    try:
        with alone(data):
            _copy_fix_state(data, copy)
            _copy_derived(data, copy, note)
            position = copy_journal(data, copy, note)
        for name in (*_LOGINS, home.STATE, home.LISTINGS):
            copy_file(DiskFolder(data.path), DiskFolder(copy.path), name)
        # A start removes the sockets of the last, which here would be those of a running cluster.
        copy.save_layout(msgspec.structs.replace(layout, inner=dict.fromkeys(layout.inner, "")))
        shutil.rmtree(copy.slate("cluster.json").path.parent)  # The watchers' scratch.
        digests = {str(path.relative_to(copy.path)): _digest(path) for path in _files_under(copy.path)}
        manifest = Manifest(_FORMAT, datetime.now(UTC).isoformat(timespec="seconds"), position, digests)
        DiskFolder(target).create(_MANIFEST, msgspec.json.format(msgspec.json.encode(manifest)) + b"\n")
    except BaseException:
        shutil.rmtree(copy.path, ignore_errors=True)
        raise
    return manifest


def check_backup(source: Path) -> Manifest:
    try:
        manifest = msgspec.json.decode((source / _MANIFEST).read_bytes(), type=Manifest)
    except FileNotFoundError:
        what = "a backup that was not finished" if (source / FILES).is_dir() else "no backup"
        raise ClusterError(f"{source} holds {what}") from None
    except UNREADABLE as error:
        raise DamagedLog(f"{source / _MANIFEST} cannot be read: {error}") from None
    if manifest.format > _FORMAT:
        raise ClusterError(f"{source} is in format {manifest.format}; this opencross reads up to {_FORMAT}")
    found = {str(path.relative_to(source / FILES)): path for path in _files_under(source / FILES)}
    for name, digest in manifest.sha256.items():
        if name not in found or _digest(found[name]) != digest:
            fault = "has changed" if name in found else "is missing"
            raise DamagedLog(f"the backup is damaged: {source / FILES / name} {fault}")
    return manifest


def restore(source: Path, data: DataDir, dry_run: bool = False) -> Manifest:
    manifest = check_backup(source)
    _check_vacant(data)
    if dry_run:
        return manifest
    with data.lock():
        _check_vacant(data)
        DiskFolder(data.path).create(RESTORING, b"")
        for path in data.path.iterdir():  # What an unfinished restore has left.
            if path.name not in {*_NOT_DATA, RESTORING}:
                (shutil.rmtree if path.is_dir() else os.unlink)(path)
        for name in map(Path, manifest.sha256):
            DiskFolder(data.path / name.parent).create(name.name, (source / FILES / name).read_bytes())
        (data.path / RESTORING).unlink()
        sync_folder(data.path)
    return manifest


def _check_vacant(data: DataDir) -> None:
    if _holds_anything(data.path) and not (data.path / RESTORING).exists():
        raise ClusterError(f"{data.path} is not empty, and a restore overwrites nothing")


def _holds_anything(path: Path) -> bool:
    return any(name not in _NOT_DATA and not name.startswith(RESTORING) for name in DiskFolder(path).names())


def _copy_fix_state(data: DataDir, copy: DataDir) -> None:
    if not data.fix_path.is_file():
        return
    try:
        with (
            closing(sqlite3.connect(f"{data.fix_path.as_uri()}?mode=ro", uri=True)) as live,
            closing(sqlite3.connect(copy.fix_path)) as saved,
        ):
            live.backup(saved)
            (verdict,) = saved.execute("PRAGMA quick_check").fetchone()
    except sqlite3.Error as error:
        verdict = str(error)
    if verdict != "ok":
        raise ClusterError(f"{data.fix_path} cannot be backed up: {verdict}")


def _copy_derived(data: DataDir, copy: DataDir, note: Callable[[str], None]) -> None:
    """The checkpoints first, since a shard can start from one only if its events reach it."""
    for part in parts_in(data.checkpoints):
        if fault := fault_in(data, part):
            note(f"{fault}, and is left out")
        else:
            copy_file(data.checkpoints, copy.checkpoints, part.name)
    floor = journal_floor(data)
    if floor > max(complete(parts_in(copy.checkpoints)), default=0):
        raise DamagedLog(f"no sound checkpoint reaches position {floor:,}, where the journal begins")
    for name in map(str, log_names(data.events)):
        copy_log(data.events.child(name), copy.events.child(name))
    copy_log(DiskFolder(data.path / "feeds"), DiskFolder(copy.path / "feeds"))


def _files_under(folder: Path) -> Iterator[Path]:
    return (path for path in sorted(folder.rglob("*")) if path.is_file())


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
