"""Which encoding a text file is in, judged from its first bytes."""

import codecs
import unicodedata
from collections.abc import Sequence

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "mac-roman")

# An error handler: bytes that are not UTF-8 are read as Western Windows wrote them.
WINDOWS_FALLBACK = "emuloop-cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(WINDOWS_FALLBACK, _as_cp1252)


def detect_encoding(head: bytes, names: Sequence[str] = ()) -> str:
    """The codec to use with WINDOWS_FALLBACK. Another code page must prove itself on `names`."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    telling = [name.casefold() for name in names if not name.isascii()]
    if not telling:
        return "utf-8"

    def names_found(encoding: str) -> int:
        text = unicodedata.normalize("NFC", head.decode(encoding, WINDOWS_FALLBACK)).casefold()
        return sum(name in text for name in telling)

    return max(("utf-8", *_CODE_PAGES), key=names_found)
