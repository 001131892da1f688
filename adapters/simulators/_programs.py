"""Command lines: splitting them into words, and finding the programs that they name.

Commands run in a fresh folder, yet `./solver` and `python model.py` mean the files beside the
campaign file. Those run from where they are, so that they find their own libraries and modules.
"""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from adapters.functions.source import with_imports, with_packages
from adapters.simulators._scripts import is_binary, is_script, names_in, program_digest, start_of
from adapters.workspace import files
from adapters.workspace.layout import Layout
from adapters.workspace.templates import Template, Values

PLACEHOLDER = re.compile(r"\{\{.*?\}\}|\{%.*?%\}", re.DOTALL)
_SHELL = re.compile(r"(ba|da|k|z|t?c)?sh")


def split(command: str) -> list[str]:
    """Words as a shell would split them, except that a placeholder is never cut or unquoted."""
    if "\0" in command:
        raise ValueError("must not hold a null character")
    placeholders = iter(PLACEHOLDER.findall(command))
    try:
        words = shlex.split(PLACEHOLDER.sub("\0", command).replace("\\\n", " "))
    except ValueError as error:
        raise ValueError(f"cannot be split into words: {str(error).lower()}") from None
    if not words:
        raise ValueError("must not be empty")
    if re.match(r"\w+=", words[0]):
        raise ValueError(f"is not given to a shell, so set {words[0].split('=')[0]} under `env`")
    return [re.sub("\0", lambda _: next(placeholders), word) for word in words]


def shell_text(words: Sequence[str]) -> str:
    """What a command of the form `sh -c TEXT` gives to the shell."""
    for at, word in enumerate(words[:-1]):
        after_shell = any(_SHELL.fullmatch(os.path.basename(each)) for each in words[:at])
        if after_shell and re.fullmatch(r"-[a-z]*c[a-z]*", word):
            return words[at + 1]
    return ""


class Commands:
    """The steps of one run. `results` names what will be read from the attempt's folder.

    `search_path` is the simulator's PATH, and `is_set_up` says that `setup` may yet add to it.
    """

    def __init__(
        self,
        commands: Sequence[str],
        layout: Layout,
        results: Collection[str],
        search_path: str | None,
        is_set_up: bool,
    ) -> None:
        self.steps = [split(command) for command in commands]
        self.home = layout.home
        self.layout = layout
        self.results = {os.path.normpath(name) for name in results}
        self.search_path = search_path
        self._is_set_up = is_set_up
        self.local = dict(self._local_programs())
        self.layout = self._with_what_shells_run()

    def argvs(self, values: Values, run: int) -> Iterator[tuple[str, ...]]:
        def filled(word: str) -> str:
            if word in self.local:
                return str(self.local[word])
            return Template(word, "the command").fill(values, run) if "{" in word else word

        for first, *arguments in self.steps:
            program = self.interpreter(first)
            # Shells and Dakota take a script without a #! line for a shell script.
            shell = ["/bin/sh"] if (file := self.file(program)) and _lacks_interpreter(file) else []
            yield (*shell, filled(program), *map(filled, arguments))

    def programs(self) -> list[Path]:
        """The user's own, whether they run from where they are or as copies."""
        words = (name for words in self.steps for name in names_in(" ".join(words)))
        copies = (path for path in map(self.layout.original, words) if path and _can_run(path))
        return list(dict.fromkeys([*self.local.values(), *copies]))

    def sources(self) -> list[str]:
        return [
            os.path.relpath(path, self.home)
            for word, program in self.local.items()
            if not word.startswith((os.sep, "~")) or files.within(self.home, [program])
            for path in with_packages(_code(program), [program.parent])
        ]

    def fingerprint(self) -> dict[str, str]:
        """Of the user's own programs. Binaries installed elsewhere may differ between machines."""
        return {
            f"program {files.label(path, self.home)}": program_digest(path, path == program)
            for program in self.local.values()
            if is_script(program.name) or files.within(self.home, [program])
            for path in _code(program)
        }

    def file(self, program: str) -> Path | None:
        """The user's file that a command's first word stands for."""
        return self.local.get(program) or (
            self.layout.original(program) if os.sep in program else None
        )

    def interpreter(self, program: str) -> str:
        """Mend the two ways in which a bare name is commonly not on the PATH."""
        if os.sep in program or self._on_path(program):
            return program
        if self.layout.original(program):
            return os.path.join(os.curdir, program)
        return (
            sys.executable if program in ("python", "python3") and not self._is_set_up else program
        )

    def _local_programs(self) -> Iterator[tuple[str, Path]]:
        """The words that stand for a program or script of the user's own."""
        made = set(self.results)  # a word of an earlier step may name what that step writes
        for words in self.steps:
            for position, word in enumerate(words):
                path = files.locate(word, self.home)
                if os.path.normpath(word) in made or self.layout.original(word):
                    continue
                if position == 0:
                    runnable = os.sep in word or not self._on_path(word)
                else:  # as in `python model.py` and `mpirun -n 4 ./solver`
                    runnable = is_script(word) or (os.sep in word and os.access(path, os.X_OK))
                if runnable and os.path.isfile(path):
                    yield word, path
            made.update(map(os.path.normpath, words))

    def _with_what_shells_run(self) -> Layout:
        """The text of `sh -c` cannot be rewritten, so its programs are put where it looks."""
        copied, linked, made = dict(self.layout.copied), dict(self.layout.linked), set(self.results)
        for words in self.steps:
            for word in names_in(shell_text(words)):
                name, path = os.path.normpath(word), files.locate(word, self.home)
                ours = files.stays_inside(word) and not (name in made or self.layout.original(name))
                if ours and (os.sep in word or is_script(word)) and _can_run(path):
                    needed = files.within(self.home, with_packages(_code(path), [path.parent]))
                    # Through a link, a binary still finds the libraries beside it.
                    (linked if is_binary(path) else copied).update(
                        {n: self.home / n for n in needed}
                    )
                made.add(name)
            made.update(map(os.path.normpath, words))
        return replace(self.layout, copied=copied, linked=linked)

    def _on_path(self, program: str) -> bool:
        return shutil.which(program, path=self.search_path) is not None


def _can_run(path: Path) -> bool:
    return os.path.isfile(path) and (is_script(path.name) or os.access(path, os.X_OK))


def _lacks_interpreter(program: Path) -> bool:
    start = start_of(program, 2)
    return os.access(program, os.X_OK) and start not in (b"#!", b"") and not is_binary(program)


def _code(program: Path) -> list[Path]:
    return with_imports([program], [program.parent]) if program.suffix == ".py" else [program]
