"""Command lines: splitting them into words, and finding the programs that they name.

Commands run in a fresh folder, yet `./solver` and `python model.py` mean the files beside the
campaign file. Those run from where they are, so that they find their own libraries and modules.
"""

import logging
import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

from adapters.base import Failure
from adapters.functions.source import code_digest, with_imports, with_packages
from adapters.workspace import files
from adapters.workspace.templates import Template, Values

log = logging.getLogger("adapters")

_LEFT_BEHIND = "each run has a fresh folder, without %s; if %s reads it, list it under `files`"
_PLACEHOLDER = re.compile(r"\{\{.*?\}\}|\{%.*?%\}", re.DOTALL)
_SHELL_OPERATOR = re.compile(r"[12&]?>.*|<.*|\|\|?|&&?|;")
_RELATIVE_PATH = re.compile(r"(?<![\w./-])[\w.][\w./-]*")
_SCRIPTS = (".py", ".sh", ".bash", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".lua", ".awk", ".jar")


def split(command: str) -> list[str]:
    """Words as a shell would split them, except that a placeholder is never cut or unquoted."""
    if "\0" in command:
        raise ValueError("must not hold a null character")
    placeholders = iter(_PLACEHOLDER.findall(command))
    try:
        words = shlex.split(_PLACEHOLDER.sub("\0", command).replace("\\\n", " "))
    except ValueError as error:
        raise ValueError(f"cannot be split into words: {str(error).lower()}") from None
    if not words:
        raise ValueError("must not be empty")
    if re.match(r"\w+=", words[0]):
        raise ValueError(f"is not given to a shell, so set {words[0].split('=')[0]} under `env`")
    return [re.sub("\0", lambda _: next(placeholders), word) for word in words]


class Commands:
    """The steps of one run, as seen from `home`.

    `supplied` has what will be put in the attempt's folder, by name, and `results` names what
    will be read from it.
    """

    def __init__(
        self,
        commands: Sequence[str],
        home: Path,
        supplied: Mapping[str, Path],
        results: Collection[str],
        search_path: str | None,
    ) -> None:
        self._steps = [split(command) for command in commands]
        self._home = home
        self._supplied = supplied
        self._results = {os.path.normpath(name) for name in results}
        self._search_path = search_path
        self._local = dict(self._local_programs())

    def argvs(self, values: Values, run: int) -> list[tuple[str, ...]]:
        def filled(word: str) -> str:
            if word in self._local:
                return str(self._local[word])
            return Template(word, "the command").fill(values, run) if "{" in word else word

        return [
            (filled(self._interpreter(program)), *map(filled, arguments))
            for program, *arguments in self._steps
        ]

    def sources(self) -> list[str]:
        needed = [
            path
            for program in self._local.values()
            for path in with_packages(_code(program), [program.parent])
        ]
        return files.within(self._home, needed)

    def fingerprint(self) -> dict[str, str]:
        """Of the user's own programs. Binaries installed elsewhere may differ between machines."""
        return {
            f"program {files.label(path, self._home)}": (
                code_digest(path, script=path == program)
                if path.suffix == ".py"
                else files.file_digest(path)
            )
            for program in self._local.values()
            if _is_script(program.name) or files.within(self._home, [program])
            for path in _code(program)
        }

    def check(self, trial: Values) -> set[str]:
        """Refuse what cannot run, and warn of what probably will not. Returns the names used."""
        used: set[str] = set()
        for index, words in enumerate(self._steps):
            used = used.union(*(Template(word, "the command").check(trial) for word in words))
            if not _PLACEHOLDER.search(words[0]):
                self._check_program(words, first=index == 0)
            for word in words[1:]:
                self._check_argument(word)
        return used

    def warn_of_files_left_behind(self) -> None:
        """For scripts that were written to run in `home`, and name its files."""
        for word, script in self._local.items():
            text = _start_of(script).decode(errors="replace")
            names = set() if "\0" in text else set(_RELATIVE_PATH.findall(text))
            for name in sorted(names):
                path = self._home / name
                on_path = os.sep not in name and os.access(path, os.X_OK)
                if os.path.isfile(path) and not (on_path or self._is_known(name)):
                    log.warning(_LEFT_BEHIND, name, word)

    def _local_programs(self) -> Iterator[tuple[str, Path]]:
        """The words that stand for a program or script of the user's own."""
        made = set(self._results)  # a word of an earlier step may name what that step writes
        for words in self._steps:
            for position, word in enumerate(words):
                path = files.locate(word, self._home)
                if os.path.normpath(word) in made or self._original(word):
                    continue
                if position == 0:
                    runnable = os.sep in word or not self._on_path(word)
                else:  # as in `python model.py` and `mpirun -n 4 ./solver`
                    runnable = _is_script(word) or (os.sep in word and os.access(path, os.X_OK))
                if runnable and os.path.isfile(path):
                    yield word, path
            made.update(map(os.path.normpath, words))

    def _original(self, word: str) -> Path | None:
        """The file whose copy will have this name in the attempt's folder."""
        for name, source in self._supplied.items():
            if Path(word).is_relative_to(name):
                original = source / Path(word).relative_to(name)
                return original if os.path.exists(original) else None
        return None

    def _on_path(self, program: str) -> bool:
        return shutil.which(program, path=self._search_path) is not None

    def _interpreter(self, program: str) -> str:
        """Mend the two ways in which a bare name is commonly not on the PATH."""
        if os.sep in program or self._on_path(program):
            return program
        if self._original(program):
            return os.path.join(os.curdir, program)
        return sys.executable if program in ("python", "python3") else program

    def _check_program(self, words: Sequence[str], first: bool) -> None:
        program = self._interpreter(words[0])
        file = self._local.get(program) or (os.sep in program and self._original(program))
        if file:
            _check_executable(file, words[0])
        elif os.sep not in program:
            if not self._on_path(program):
                cure = "install it, or give its full path"
                if not first and program.startswith("-"):
                    cure = "each item of the list is a whole command, not one word"
                raise Failure(f"the program {program!r} is not on the PATH; {cure}")
        elif first or os.path.isabs(program):
            if not self._on_path(program):
                raise files.not_found(program, self._home, "program")
        else:
            log.warning("%s does not exist yet, so an earlier command must make it", program)
        script = words[1] if first and len(words) > 1 else ""
        interpreted = re.fullmatch(r"python[\d.]*|(ba)?sh|Rscript|julia|perl", Path(program).name)
        if interpreted and _is_script(script) and not self._is_known(script):
            raise files.not_found(script, self._home, "script")

    def _check_argument(self, word: str) -> None:
        if _SHELL_OPERATOR.fullmatch(word):
            log.warning(
                "commands are not given to a shell, so %r reaches the program as a plain word; "
                "list the commands one by one, or write sh -c '...'",
                word,
            )
        elif not self._is_known(word) and os.path.isfile(self._home / word):
            log.warning(_LEFT_BEHIND, word, "the command")

    def _is_known(self, word: str) -> bool:
        return bool(
            word in self._local
            or os.path.normpath(word) in self._results
            or self._original(word)
            or _PLACEHOLDER.search(word)
            or (os.path.isabs(word) and os.path.exists(word))
        )


def _is_script(word: str) -> bool:
    return word.lower().endswith(_SCRIPTS) and not word.startswith("-")


def _code(program: Path) -> list[Path]:
    return with_imports([program], [program.parent]) if program.suffix == ".py" else [program]


def _start_of(program: Path) -> bytes:
    try:
        with program.open("rb") as file:
            return file.read(1 << 16)
    except PermissionError:  # a binary can be run without being readable
        return b""


def _check_executable(path: Path, word: str) -> None:
    if not path.is_file() or not os.access(path, os.X_OK):
        raise Failure(
            f"{word} is not executable; run `chmod +x` on it, or name its interpreter before it"
        )
    first_line = _start_of(path).partition(b"\n")[0]
    if first_line.startswith(b"#!") and first_line.endswith(b"\r"):
        raise Failure(f"{word} has Windows line ends, which break its #! line; save it with LF")
    if _is_script(word) and not first_line.startswith(b"#!"):
        raise Failure(f"{word} does not start with a #! line; name its interpreter before it")
