"""Numbers as programs print them and as people type them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

# Fortran writes 1.5D+03, and drops the letter to make room for a third digit: 1.5-103.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))[dDqQ]([+-]?\d+)|([+-]?\d*\.\d+)([+-]\d{3})")
_COMMA = re.compile(r"[+\-−]?\d*,\d+([eEdD][+-]?\d+)?")
_POINT = re.compile(r"[+\-−]?\d*\.\d+([eEdD][+-]?\d+)?")
_EITHER = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")  # a fraction, or thousands?
_GROUPED = re.compile(
    r"([+\-−]?[1-9]\d{0,2}([,.'’\xa0\u202f])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?"
)

# MODFLOW's DNODATA and its streams' marker; netCDF's fill value; Surfer's blank; an instrument's
# overflow and NaN; the largest single and double.
_MARKERS = 3e30, 6e30, 9.96921e36, 1.70141e38, 9.9e37, 9.91e37, 3.402823e38, 1.797693e308


def is_marker(number: float) -> bool:
    """Whether it is what solvers write for "no value", such as 1e30, 9.99e99 or -1e20.

    Other large numbers are real: a density may start at 1e20, and a star may weigh 2e30.
    """
    if not (math.isfinite(number) and (number >= 9.99e29 or number <= -9.99e19)):
        return False
    digits = f"{abs(number):.5e}".partition("e")[0].rstrip("0.")
    is_round = digits == "1" or digits.startswith("9.99") or (number < 0 and len(digits) == 1)
    return is_round or any(math.isclose(abs(number), each, rel_tol=1e-4) for each in _MARKERS)


def parse_number(text: str) -> float:
    """A number in C's or Fortran's notation, which may be NaN or infinite; else ValueError."""
    if "_" not in text:  # which Python alone allows
        try:
            return float(text)
        except ValueError:
            plain = text.strip().replace("−", "-")
            if parts := _FORTRAN.fullmatch(plain):
                return float(f"{parts[1] or parts[3]}e{parts[2] or parts[4]}")
            if plain != text:
                return parse_number(plain)
    raise ValueError(f"{text[:60]!r} is not a number")


@dataclass(frozen=True)
class Notation:
    """How one table writes its numbers. The decimal mark matters only for the likes of 1,234."""

    decimal_comma: bool

    @classmethod
    def of(cls, cells: Iterable[str], semicolons: bool) -> Self:
        """Judged by the cells that can be read only one way."""
        commas = False
        for cell in map(str.strip, cells):
            if _EITHER.fullmatch(cell):
                # Spreadsheets turn to semicolons where the comma is taken for decimals.
                commas |= semicolons and "," in cell
            elif _POINT.fullmatch(cell):
                return cls(decimal_comma=False)
            elif _COMMA.fullmatch(cell):
                commas = True
        return cls(decimal_comma=commas)

    def parse(self, text: str) -> float:
        if not self.decimal_comma and "_" not in text:
            try:
                return float(text)  # nearly every cell of nearly every table
            except ValueError:
                pass
        text = text.strip()
        if _EITHER.fullmatch(text) and ("," in text) != self.decimal_comma:
            mark, own = (".", ",") if self.decimal_comma else (",", ".")
            raise ValueError(
                f"{text!r} is ambiguous, as its {'point' if self.decimal_comma else 'comma'} may "
                f"mark decimals or thousands; write {text.replace(mark, own)} or "
                f"{text.replace(mark, '')}"
            )
        if _COMMA.fullmatch(text):
            return parse_number(text.replace(",", "."))
        if not _POINT.fullmatch(text) and (parts := _GROUPED.fullmatch(text)):
            text = f"{parts[1].replace(parts[2], '')}.{parts[3] or 0}"
        try:
            return parse_number(text)
        except ValueError as error:
            raise ValueError(f"{error}; correct it or delete the row") from None
