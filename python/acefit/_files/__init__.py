"""The command line's files: tables read as people save them, and written safely.

A reader (``delimited``, ``workbook``, ``parquet``) turns a ``source`` into a ``Table`` of raw
cells; ``header`` and ``body`` find the data among titles and footers; ``rules`` decides once how
each column is spelt (``numerals``, ``dates``, ``labels``); ``read`` applies that to every chunk.
"""

from .names import require_columns
from .options import ReadOptions, add_arguments
from .read import column_names, read_batches, read_table
from .write import output_format, write_batches, write_table

__all__ = [
    "ReadOptions",
    "add_arguments",
    "column_names",
    "output_format",
    "read_batches",
    "read_table",
    "require_columns",
    "write_batches",
    "write_table",
]
