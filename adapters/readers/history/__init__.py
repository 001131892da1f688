"""Reading a column of a table that a solver wrote, alone in its files or among a log's lines."""

from adapters.readers.history._parts import later_openfoam_files
from adapters.readers.history._query import Query, leading_columns
from adapters.readers.history._selection import ANY

__all__ = ["ANY", "Query", "later_openfoam_files", "leading_columns"]
