"""Sending a simulator's files to a worker that shares no disk with the driver."""

import hashlib
import io
import os
import shutil
import tarfile
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from adapters.workspace.files import children, locate, sent_as, stays_inside


@dataclass(frozen=True)
class Parcel:
    """A simulator's files, for workers that share no disk with the driver."""

    digest: str
    home: str  # where that is in the archive: deep enough for every source that begins with ..
    archive: bytes | None = None  # left out until a worker asks

    @classmethod
    def pack(cls, home: Path, sources: Iterable[str]) -> "Parcel":
        paths = {sent_as(source): locate(source, home) for source in sources}
        depth = max((Path(name).parts.count(os.pardir) for name in paths), default=0)
        inside = os.path.join(os.curdir, *locate("", home).parts[1:][-depth:] if depth else ())
        roots = {os.path.normpath(os.path.join(inside, name)): p for name, p in paths.items()}
        buffer = io.BytesIO()
        with tarfile.open(fileobj=buffer, mode="w", dereference=True) as archive:
            for name, path in roots.items():
                _add(archive, name, path, roots)
        return cls(hashlib.sha256(buffer.getvalue()).hexdigest()[:16], inside, buffer.getvalue())

    def unpack(self, parent: Path) -> Path | None:
        """The worker's copy of `home`, unless it lacks one and the archive was left out."""
        top = parent / f"files-{self.digest}"
        if not top.exists() and self.archive is not None:
            parent.mkdir(mode=0o700, exist_ok=True)
            draft = tempfile.mkdtemp(dir=parent)
            Path(draft, self.home).mkdir(parents=True, exist_ok=True)
            with tarfile.open(fileobj=io.BytesIO(self.archive)) as archive:
                archive.extraction_filter = getattr(tarfile, "data_filter", None)
                archive.extractall(draft)
            with suppress(OSError):  # another thread was quicker
                os.rename(draft, top)
            shutil.rmtree(draft, ignore_errors=True)
        return top / self.home if top.exists() else None


def _add(
    archive: tarfile.TarFile,
    name: str,
    path: Path,
    roots: Mapping[str, Path],
    above: tuple[Path, ...] = (),
) -> None:
    """A link stays one if it leads to something that is sent, or that a run will make."""
    real = Path(os.path.realpath(path))
    if above and path.is_symlink():
        places = [
            os.path.join(top, real.relative_to(root.resolve()))
            for top, root in roots.items()
            if real.is_relative_to(root.resolve())
        ]
        if not path.exists():
            places.append(os.path.join(os.path.dirname(name), os.readlink(path)))
        if place := next(
            (p for p in places if stays_inside(p) and os.path.normpath(p) != name), ""
        ):
            link = tarfile.TarInfo(name)
            link.type, link.linkname = (
                tarfile.SYMTYPE,
                os.path.relpath(place, os.path.dirname(name)),
            )
            archive.addfile(link)
            return
    if path.is_file() or (path.is_dir() and real not in above):
        archive.add(path, name, recursive=False)
        for child in children(path) if path.is_dir() else ():
            if (below := os.path.join(name, child.name)) not in roots:
                _add(archive, below, child, roots, (*above, real))
