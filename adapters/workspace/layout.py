"""Filling an attempt's folder with copies, links and templates, and telling them from results."""

import json
import os
import shutil
import stat
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from adapters.base import Failure
from adapters.workspace import files
from adapters.workspace.placeholders import holds_placeholder
from adapters.workspace.templates import TemplateFile, Values

_RECORD = "emuloop.copied"  # the stamp of each copy, and null for each link that leads out


@dataclass(frozen=True)
class Layout:
    """The user's files and folders, by their names in an attempt's folder."""

    home: Path
    copied: Mapping[str, Path]
    linked: Mapping[str, Path]
    templates: Mapping[str, Path]  # files only; they win over a copy or a link of the same name

    @classmethod
    def of(
        cls, home: Path, copies: Iterable[str], links: Iterable[str], templates: Iterable[str] = ()
    ) -> Self:
        """A folder among the `templates` is copied, but for its files that hold a placeholder."""
        copied, linked = files.find(copies, home, "file"), files.find(links, home, "file")
        named = template_entries(templates, home)
        filled = {name: path for name, path in named.items() if not path.is_dir()}
        for top, folder in named.items() - filled.items():
            copied[top] = folder
            filled |= {
                name: path
                for name, path in files.contents(top, folder)
                if path.is_file()
                and not _is_below(name, linked)
                and not _is_alias(path, folder)
                and holds_placeholder(path)
            }
        return cls(home, copied, linked, dict(sorted(filled.items())))

    @cached_property
    def supplied(self) -> dict[str, Path]:
        return {**self.copied, **self.linked, **self.templates}

    def original(self, name: str) -> Path | None:
        """The user's file that will have this name in the attempt's folder."""
        for top, source in self.supplied.items():
            if Path(name).is_relative_to(top):
                original = source / Path(name).relative_to(top)
                if os.path.exists(original):
                    return original
        return None

    def fill(self, folder: Path, values: Values, run: int, results: Iterable[str] = ()) -> None:
        """`results` are left out, so that an old one is never read or added to."""
        filling = _Filling(self, folder, {os.path.normpath(name) for name in results})
        for name, source in sorted({**self.copied, **self.linked}.items()):
            filling.place(name, source, link=False)
        for name, source in self.templates.items():
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(TemplateFile(source, name).encoded(values, run))
            target.chmod(source.stat().st_mode | stat.S_IWUSR)
        if filling.record:
            (folder / _RECORD).write_text(json.dumps(filling.record))


def template_entries(entries: Iterable[str], home: Path) -> dict[str, Path]:
    """What `templates` names, less the folders' contents that `case/**` also matches."""
    found = files.find(entries, home, "template")
    folders = [name for name, path in found.items() if path.is_dir()]
    named = set(map(os.path.normpath, entries))
    return {
        name: path
        for name, path in found.items()
        if name in named or not _is_below(os.path.dirname(name), folders)
    }


def made_by_the_run(folder: Path, names: Iterable[str]) -> list[Path]:
    """Those of the files that the run wrote, rather than had a copy of or a link to."""
    record = json.loads(file.read_text()) if (file := folder / _RECORD).exists() else {}
    shared = [os.path.realpath(folder / name) for name, stamp in record.items() if stamp is None]

    def is_new(path: Path) -> bool:
        real = os.path.realpath(path)
        name = os.path.relpath(real, os.path.realpath(folder))
        return record.get(name) != _stamp(path) and not _is_below(real, shared)

    return [path for path in map(folder.joinpath, names) if path.is_file() and is_new(path)]


class _Filling:
    def __init__(self, layout: Layout, folder: Path, results: Collection[str]) -> None:
        self._layout, self._folder, self._results = layout, folder, results
        self.record: dict[str, list[int] | None] = {}

    def place(self, name: str, source: Path, link: bool) -> None:
        """`link` says that it lies in a linked folder."""
        layout, target = self._layout, self._folder / name
        if name in layout.templates or os.path.lexists(target):
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        twin = self._twin(name, source)
        if name in layout.supplied:
            source, link = layout.supplied[name], name in layout.linked
        elif source.is_symlink() and twin is None:
            link = True
        # Nothing may be written through a link, so a folder that needs that is linked file by file.
        opened = any(_is_below(os.path.dirname(other), [name]) for other in layout.supplied)
        if twin is not None and not opened:
            target.symlink_to(os.path.relpath(twin, os.path.dirname(name) or os.curdir))
        elif name in self._results:
            return
        elif link and not opened and not any(_is_below(each, [name]) for each in self._results):
            target.symlink_to(os.path.realpath(source))
            self.record[name] = None
        else:
            self._copy(name, source, link)

    def _copy(self, name: str, source: Path, link: bool) -> None:
        target = self._folder / name
        try:
            if source.is_dir():
                target.mkdir()
                for child in files.children(source):
                    self.place(os.path.join(name, child.name), child, link)
            elif source.is_file():
                shutil.copy2(source, target)
                target.chmod(target.stat().st_mode | stat.S_IWUSR)
                self.record[name] = _stamp(target)
        except PermissionError as error:
            raise Failure(f"cannot copy {name}: {error.strerror}") from error

    def _twin(self, name: str, source: Path) -> str | None:
        """The name in the attempt's folder of what a link leads to, if that will be there."""
        if not source.is_symlink():
            return None
        text, layout = os.readlink(source), self._layout
        targets = os.path.normpath(source.parent.resolve() / text), os.path.realpath(source)
        # A link that is listed by name stands for its contents, unless those are a template.
        candidates = layout.templates if name in layout.supplied else layout.supplied
        for target in targets:
            for top, path in candidates.items():
                for root in (str(path.parent.resolve() / path.name), os.path.realpath(path)):
                    twin = os.path.normpath(os.path.join(top, os.path.relpath(target, root)))
                    if _is_below(target, [root]) and twin != name:
                        return twin
        if targets[1] == os.path.realpath(layout.home):
            return os.curdir
        awaited = os.path.normpath(os.path.join(os.path.dirname(name), text))  # for a run to make
        return awaited if not os.path.exists(source) and files.stays_inside(awaited) else None


def _is_alias(path: Path, folder: Path) -> bool:
    """Whether it is reached through a link, and lies in the folder under another name too."""
    real, top = path.resolve(), folder.resolve()
    return real != top / path.relative_to(folder) and real.is_relative_to(top)


def _is_below(name: str, folders: Iterable[str]) -> bool:
    return (name + os.sep).startswith(tuple(folder + os.sep for folder in folders))


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
