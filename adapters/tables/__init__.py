"""Tables as people and programs save them, read a row at a time; and CSV that is safe to open.

The caller says which columns it wants. The header is then the line that names most of them, which
also settles the separator and skips whatever stands above it.
"""

from adapters.tables._clocks import clock_among
from adapters.tables._encodings import WINDOWS_FALLBACK, detect_encoding
from adapters.tables._numbers import Notation, is_marker, parse_number
from adapters.tables._sheets import (
    SEPARATORS,
    SPACES,
    WIDE_SPACES,
    TableError,
    split_line,
    text_lines,
)
from adapters.tables._table import (
    NoHeader,
    Row,
    Table,
    column_key,
    open_table,
    point_column,
    point_of,
    write_csv,
)

__all__ = [
    "SEPARATORS",
    "SPACES",
    "WIDE_SPACES",
    "WINDOWS_FALLBACK",
    "NoHeader",
    "Notation",
    "Row",
    "Table",
    "TableError",
    "clock_among",
    "column_key",
    "detect_encoding",
    "is_marker",
    "open_table",
    "parse_number",
    "point_column",
    "point_of",
    "split_line",
    "text_lines",
    "write_csv",
]
