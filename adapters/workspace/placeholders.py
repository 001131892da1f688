"""Telling the files that hold a placeholder from the rest, however large."""

import mmap
import re
from contextlib import suppress
from pathlib import Path

from adapters.logs import wide_encoding

# Braces around a name. Those around numbers alone, as in {{1, 2e3}}, are the file's own.
_PLACEHOLDER = re.compile(
    rb"\{\{[^{}]{0,200}?(?<![\w.])[A-Za-z_\x80-\xff][^{}]{0,500}\}\}|\{%-?\s*(?:for|if|set|raw)\s"
)


def holds_placeholder(path: Path) -> bool:
    return bool(placeholders(path))


def placeholders(path: Path) -> list[str]:
    """As they are written. A binary file has none, whatever its bytes happen to be."""
    with suppress(OSError, ValueError), path.open("rb") as file:  # an empty file cannot be mapped
        data: bytes | mmap.mmap = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        if wide := wide_encoding(data[:200]):
            data = data[:].decode(wide, "replace").encode()
        if b"\0" not in data[: 1 << 16] and (found := _PLACEHOLDER.findall(data)):
            return (
                [] if data.find(b"\0") >= 0 else [each.decode(errors="replace") for each in found]
            )
    return []
