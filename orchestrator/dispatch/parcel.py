"""Sending a simulator's files to a worker that shares no disk with the driver."""

import hashlib
import io
import os
import shutil
import tarfile
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Parcel:
    """A simulator's files, for workers that share no disk with the driver."""

    digest: str
    archive: bytes | None = None  # left out until a worker asks

    @classmethod
    def pack(cls, home: Path, sources: Iterable[str]) -> "Parcel":
        buffer = io.BytesIO()
        with tarfile.open(fileobj=buffer, mode="w", dereference=True) as archive:
            for source in sources:
                archive.add(home / source, source)
        return cls(hashlib.sha256(buffer.getvalue()).hexdigest()[:16], buffer.getvalue())

    def unpack(self, parent: Path) -> Path | None:
        home = parent / f"files-{self.digest}"
        if not home.exists() and self.archive is not None:
            parent.mkdir(mode=0o700, exist_ok=True)
            draft = tempfile.mkdtemp(dir=parent)
            with tarfile.open(fileobj=io.BytesIO(self.archive)) as archive:
                archive.extraction_filter = getattr(tarfile, "data_filter", None)
                archive.extractall(draft)
            with suppress(OSError):  # another thread was quicker
                os.rename(draft, home)
            shutil.rmtree(draft, ignore_errors=True)
        return home if home.exists() else None
