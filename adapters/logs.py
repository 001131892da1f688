"""Text as simulators write it: of any size, in any encoding, and mixed with binary."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from adapters.hints import shorten
from adapters.tables import detect_encoding

_BLOCK = 1 << 20
_LONGEST_MATCH = 1 << 16
_AS_LATIN_1 = {0xDC00 + byte: byte for byte in range(128, 256)}
TERMINAL_ESCAPE = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]")
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\udc80-\udcff]+")
_COMPLAINT = re.compile(
    r"error\b|\b(fatal|abort|fail|exception|assert|cannot|can't|could not|unable|denied|invalid"
    r"|undefined|not found|no such|segmentation|diverge|not converge)",
    re.IGNORECASE,
)
# Lines that only look like complaints: a count of no errors, and the frames of a native backtrace.
_NOISE = re.compile(
    r"\b(0|no) (errors?|failures?)\b|\berrors?\W+0\s*$|\b0x[0-9a-f]{6}|end of error message",
    re.IGNORECASE,
)
# Stricter than a complaint, since a sound run also prints "L2 error = 1e-6" and "0 failures".
_FATAL = re.compile(
    r"^\W*(\w+\W+){0,2}?(?-i:ERROR|FATAL)\b(?![ \w()]*[:=]?\s*[-+]?\d*(\.\d|\de[-+]\d))"
    r"|^\W*(\S+: *)*(\w*error|fatal)( *[:!] *[^-+.\d\s]"
    r"| (in|at|while|on|termination)\b(?!.*[:=] *[-+.\d]+\S*$))"
    r"|\b(fatal error|diverg(ed|ing|ence detected)|abort(ed|ing)|blew up|blow-?up detected"
    r"|(not|failed to) converged?|convergence (failure|failed|not (reached|achieved))"
    r"|(solver|solve|solution|simulation|analysis|calculation|job|run) (has )?failed"
    r"|abnormal(ly)? (end|terminat\w+)|terminated (abnormally|due to)|not been completed"
    r"|(exited|terminated|finished) with errors?|time ?step (size )?too small|nan detected"
    r"|segmentation fault|floating point exception|core dumped|out of memory|forrtl: severe"
    r"|no space left|command not found|: not found$|permission denied|FOAM exiting)\b|\bKilled$",
    re.IGNORECASE,
)
_DENIAL = re.compile(
    r"\b(no|0|without|never) (\w+ )?(errors?|fail|diverg|abort)|\bnot (diverg|abort)"
    r"|[:=]\s*(0|no|none|false|off)\W*$|\b(if|unless|trapping|enabl\w+)\b|\bsigFpe :",
    re.IGNORECASE,
)
_HEADER = re.compile(r"[A-Z_]+(\s{2,}[A-Z_]+)+")  # of a table, in which ERROR is a column
_BACKTRACE = re.compile(r'#\d+ |in "?/|\[\S+\] (\[ ?\d+\]|#\d+) ')
_LAST_LINES = 8
_PYTHON_FRAME = re.compile(r'\s+File "(?:.*/)?(.+)", line (\d+)')


def wide_encoding(sample: bytes) -> str | None:
    """The kind of UTF-16 that these bytes are in, if any.

    A byte-order mark is not taken as proof, since binary junk can start with one.
    """
    encoding = detect_encoding(sample.lstrip(b"\xff\xfe"))
    return encoding if encoding in ("utf-16-le", "utf-16-be") else None


def blocks_from_end(path: Path, size: int = _BLOCK) -> Iterator[str]:
    """The file's text in pieces of about `size` bytes, the last piece first.

    A piece starts at the start of a line, unless lines are longer than half a piece. Lines end in
    a line feed, and bytes that are not UTF-8 come as Python's surrogate escapes.
    """
    with path.open("rb") as file:
        end = file.seek(0, os.SEEK_END)
        file.seek(max(0, end - 200) // 2 * 2)
        wide = wide_encoding(file.read(200))
        encoding, errors = (wide, "replace") if wide else ("utf-8", "surrogateescape")
        newline = "\n".encode(encoding)
        while end:
            start = file.seek(max(0, end - size) // 2 * 2)
            data = file.read(end - start)
            cut = data.find(newline, 0, size // 2)
            if start and cut >= 0 and cut % len(newline) == 0:
                data = data[cut + len(newline) :]
                start += cut + len(newline)
            text = data.decode(encoding, errors).removeprefix("\ufeff")
            yield text.replace("\r\n", "\n").replace("\r", "\n")
            end = start


def last_match(path: Path, regex: str) -> re.Match[str] | None:
    for [matches] in matches_from_end(path, regex):
        if matches:
            return matches[-1]
    return None


def matches_from_end(path: Path, *regexes: str) -> Iterator[list[list[re.Match[str]]]]:
    """Each pattern's matches, a block at a time and the last block first.

    So a log of any length costs neither memory nor, usually, time.
    """
    patterns = [re.compile(regex, re.MULTILINE) for regex in regexes]
    following = ""  # a match may run on into the block that was searched before
    for block in blocks_from_end(path):
        text = (block if regexes[0].isascii() else block.translate(_AS_LATIN_1)) + following
        yield [[m for m in each.finditer(text) if m.start() < len(block)] for each in patterns]
        following = text[:_LONGEST_MATCH]


def tail(path: Path, limit: int = 8000) -> str:
    """The last `limit` bytes or so of a log, fit to be stored and shown. Empty if there is none."""
    try:
        text = next(blocks_from_end(path, limit), "")
    except OSError:
        return ""
    return _UNPRINTABLE.sub("\ufffd", TERMINAL_ESCAPE.sub("", text))


def complaints(log: str) -> list[str]:
    """The last few lines of a log that speak of trouble."""
    lines = _readable_lines(log)
    found: list[str] = []
    for line, following in zip(lines, [*lines[1:], ""], strict=False):
        if _COMPLAINT.search(line) and not _NOISE.search(line):
            found += [line, following] if line.endswith(":") else [line]
    return [line for line in dict.fromkeys(found) if line][-3:]


def final_error(log: str) -> str | None:
    """The line among a log's last few that says that the program gave up, if one does."""
    lines = [line for line in _readable_lines(log) if not _BACKTRACE.match(line)]
    lines = [line for line in lines[-_LAST_LINES:] if not _HEADER.fullmatch(line)]
    fatal = (line for line in lines if _FATAL.search(line) and not _DENIAL.search(line))
    return next((shorten(line, 200) for line in fatal), None)


def telling_lines(stderr: str, stdout: str) -> str | None:
    """The words in two logs that best say why a program gave up."""
    lines = (
        _python_exception(stderr)
        or complaints(stderr)
        or (complaints(stdout) + _readable_lines(stderr)[-1:])
        or _readable_lines(stdout)[-2:]
    )
    return " | ".join(lines) or None


def _readable_lines(log: str) -> list[str]:
    lines = (line.strip() for line in log.splitlines())
    return [
        shorten(line, 300)
        for line in lines
        if any(map(str.isalnum, line)) and line.count("\ufffd") < len(line) / 10
    ]


def _python_exception(log: str) -> list[str]:
    """What ends the last traceback in the log, with the place where it was raised."""
    _, found, trace = log.rpartition("Traceback (most recent call last):\n")
    message = [line for line in trace.splitlines() if not line.startswith(" ")]
    lines = _readable_lines("\n".join(message))[:3] if found else []
    if lines and (frames := _PYTHON_FRAME.findall(trace)):
        lines[-1] += " ({}, line {})".format(*frames[-1])
    return lines
