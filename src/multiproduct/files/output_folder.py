"""A results folder in which only our own, unchanged files are ever replaced or removed."""

import fcntl
import hashlib
import json
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from multiproduct.exceptions import InputError
from multiproduct.files.atomic import keep_if_different, replacing, write_json
from multiproduct.progress import warn

DESIGN_FILE = "design.json"
_MANIFEST_FORMAT = 1
# The jobs of a command that was just killed take a few seconds to end.
LOCK_WAIT_SECONDS = 8.0


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class OutputFolder:
    """Work happens in `private`; results appear in the folder only once they are all there."""

    def __init__(self, path: Path, lock_descriptor: int) -> None:
        self.path = path
        self.private = path / ".multiproduct"
        self.lock_descriptor = lock_descriptor
        self._manifest = self.private / "files.json"
        self._files = self._read_manifest()

    def check_free(self, names: Iterable[str]) -> None:
        for name in names:
            target = self.path / name
            for parent in target.parents:
                if (parent.exists() or parent.is_symlink()) and not parent.is_dir():
                    raise InputError(
                        f"{parent}: is in the way of a folder; move it or choose another --out"
                    )
            if (target.exists() or target.is_symlink()) and not self._is_ours(name):
                raise InputError(
                    f"{target}: was not written by multiproduct, or has been changed since, so it "
                    "is not overwritten; move it or choose another --out"
                )

    def publish(self, sources: Mapping[str, Path], command: str) -> None:
        """Copy the files in, and remove those of the command's last run that have no successor."""
        self.check_free(sources)
        new = {name: {"command": command, "sha256": [file_hash(p)]} for name, p in sources.items()}
        # While files are being replaced both versions are ours, in case this is interrupted.
        old_hashes = {name: entry["sha256"] for name, entry in self._files.items()}
        both = {n: e | {"sha256": [*e["sha256"], *old_hashes.get(n, [])]} for n, e in new.items()}
        self._write_manifest(self._files | both)
        for name, source in sources.items():
            if Path(name).name == DESIGN_FILE:
                keep_if_different(self.path / name, source.read_bytes())
            with source.open("rb") as original, replacing(self.path / name) as copy:
                shutil.copyfileobj(original, copy)
        stale = {n for n, e in self._files.items() if e["command"] == command and n not in new}
        if DESIGN_FILE in stale and (kept := self.path / DESIGN_FILE).exists():
            stale.remove(DESIGN_FILE)
            warn(f"{kept} is an earlier study's design; it is kept, in case it was paid for")
        for name in filter(self._is_ours, stale):
            (self.path / name).unlink()
        self._write_manifest({n: e for n, e in self._files.items() if n not in stale} | new)

    def _is_ours(self, name: str) -> bool:
        target = self.path / name
        is_plain_file = target.is_file() and not target.is_symlink()
        return is_plain_file and file_hash(target) in self._files.get(name, {}).get("sha256", [])

    def _read_manifest(self) -> dict[str, dict]:
        if not self._manifest.exists():
            return {}
        try:
            record = json.loads(self._manifest.read_bytes())
            version = record["format"]
            files = dict(record["files"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._manifest}: is damaged; choose another --out") from None
        if version != _MANIFEST_FORMAT:
            raise InputError(f"{self.path}: was written by a later release; choose another --out")
        return files

    def _write_manifest(self, files: dict[str, dict]) -> None:
        write_json(self._manifest, {"format": _MANIFEST_FORMAT, "files": files})
        self._files = files


@contextmanager
def output_folder(path: Path) -> Iterator[OutputFolder]:
    """Open a results folder, which one command at a time may write to."""
    with locked(
        path / ".multiproduct", f"{path}: another multiproduct command is writing here"
    ) as lock:
        yield OutputFolder(path, lock)


@contextmanager
def locked(folder: Path, busy_message: str) -> Iterator[int]:
    """Hold a folder's lock, which the system releases however its holders end."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise InputError(f"{folder.parent}: cannot be written to: {error.strerror}") from None
    with lock:
        deadline = time.monotonic() + LOCK_WAIT_SECONDS
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise InputError(f"{busy_message}; wait until it ends") from None
                time.sleep(0.1)
        yield lock.fileno()
