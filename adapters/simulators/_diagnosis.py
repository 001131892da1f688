"""What can be found wrong with a simulator's commands without running them."""

import logging
import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from adapters.base import Failure, NotInstalled
from adapters.simulators._programs import PLACEHOLDER, Commands, shell_text
from adapters.simulators._scripts import code_of, is_script, start_of
from adapters.workspace import files

log = logging.getLogger("adapters")

_LEFT_BEHIND = "each run has a fresh folder, without %s; if %s reads it, list it under `files`"
_SHELL_OPERATOR = re.compile(r"[12&]?>.*|<.*|\|\|?|&&?|;")
_RELATIVE_PATH = re.compile(r"(?<![\w./$-])[\w.][\w./-]*")
_INTERPRETER = re.compile(r"python[\d.]*|(ba)?sh|Rscript|julia|perl")
_SHELLS_OWN = re.compile(
    r"(module|ml|source|\.|export|unset|ulimit|umask|\w+ activate|spack load) "
)
# The options with which each queue's command waits for its job.
_SUBMITTERS = {"sbatch": r"--wait\b|-W\b", "qsub": r"-sync\b|block=true", "bsub": r"-[KI]"}


def check_commands(commands: Commands) -> None:
    """Refuse what cannot run on any machine, and warn of what probably will not."""
    for index, words in enumerate(commands.steps):
        if not PLACEHOLDER.search(words[0]):
            _check_program(commands, words, first=index == 0)
        if text := shell_text(words):
            _warn_of_files_left_behind(commands, text, "the command")
        for word in words[1:]:
            if _SHELL_OPERATOR.fullmatch(word):
                log.warning(
                    "commands are not given to a shell, so %r reaches the program as a plain word; "
                    "list the commands one by one, or write sh -c '...'",
                    word,
                )
            elif not _is_known(commands, word) and os.path.isfile(commands.home / word):
                log.warning(_LEFT_BEHIND, word, "the command")
    for text in (*map(" ".join, commands.steps), *map(code_of, commands.programs())):
        _warn_of_submissions(text)


def check_installed(commands: Commands, search_path: str | None) -> None:
    """Refuse programs that are to be found on this machine, and are not."""
    for index, (word, *_) in enumerate(commands.steps):
        program = commands.interpreter(word)
        is_ours = commands.file(program) or (os.sep in program and not os.path.isabs(program))
        if is_ours or PLACEHOLDER.search(word) or shutil.which(program, path=search_path):
            continue
        if os.sep in program:
            raise NotInstalled(str(files.not_found(program, commands.home, "program")))
        cure = "install it, give its full path, or load it under `setup`"
        if index and program.startswith("-"):
            raise Failure(f"{program!r} is no program; each item of the list is a whole command")
        if "$" in (commands.search_path or ""):
            cure = "$PATH is not expanded under `env`, so move that to `setup` as an `export`"
        raise NotInstalled(f"the program {program!r} is not on the PATH; {cure}")


def warn_of_files_left_behind(commands: Commands, only_explicit: bool) -> None:
    """For scripts that were written to run in `home`, and name its files: as ./name, or at all."""
    for word, script in commands.local.items():
        text = code_of(script)
        if only_explicit:
            text = " ".join(re.findall(r"(?<![\w.])\./[\w./-]+", text))
        _warn_of_files_left_behind(commands, text, word, on_path=not only_explicit)


def _warn_of_files_left_behind(
    commands: Commands, text: str, reader: str, on_path: bool = False
) -> None:
    """`on_path` says that programs in `home` are found by their bare names."""
    for name in sorted(set(filter(files.stays_inside, _RELATIVE_PATH.findall(text)))):
        path = commands.home / name
        found = on_path and os.sep not in name and os.access(path, os.X_OK)
        if os.path.isfile(path) and not (found or _is_known(commands, name, as_word=False)):
            log.warning(_LEFT_BEHIND, name, reader)


def _warn_of_submissions(text: str) -> None:
    for program, waits in _SUBMITTERS.items():
        for line in re.findall(rf"(?<![\w.-]){program} .*", text):
            if not re.search(waits, line):
                log.warning(
                    "%s returns before its job has run, and the outputs are read then; make it "
                    "wait, or let `cluster` submit the jobs",
                    program,
                )


def _check_program(commands: Commands, words: Sequence[str], first: bool) -> None:
    program = commands.interpreter(words[0])
    if file := commands.file(program):
        _check_executable(file, words[0])
    elif _SHELLS_OWN.match(" ".join(words)):
        raise Failure(f"`{' '.join(words)}` needs a shell; move it from `command` to `setup`")
    elif program == "cd":
        raise Failure("`cd` needs a shell; write it with what follows, as sh -c 'cd case && ...'")
    elif os.sep in program and not os.path.isabs(program):
        if first:
            raise files.not_found(program, commands.home, "program")
        log.warning("%s does not exist yet, so an earlier command must make it", program)
    script = words[1] if first and len(words) > 1 else ""
    interpreted = _INTERPRETER.fullmatch(Path(program).name) and is_script(script)
    if interpreted and not _is_known(commands, script):
        raise files.not_found(script, commands.home, "script")


def _check_executable(path: Path, word: str) -> None:
    if not path.is_file() or not os.access(path, os.X_OK):
        raise Failure(
            f"{word} is not executable; run `chmod +x` on it, or name its interpreter before it"
        )
    first_line = start_of(path).partition(b"\n")[0]
    if first_line.startswith(b"#!") and first_line.endswith(b"\r"):
        raise Failure(f"{word} has Windows line ends, which break its #! line; save it with LF")
    if is_script(word) and not word.endswith(".sh") and not first_line.startswith(b"#!"):
        raise Failure(f"{word} does not start with a #! line; name its interpreter before it")


def _is_known(commands: Commands, word: str, as_word: bool = True) -> bool:
    """`as_word` says that it is a word of a command, where a local program is given its path."""
    return bool(
        (as_word and word in commands.local)
        or os.path.normpath(word) in commands.results
        or commands.layout.original(word)
        or PLACEHOLDER.search(word)
        or (os.path.isabs(word) and os.path.exists(word))
    )
