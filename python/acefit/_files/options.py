"""What the user can say about a file, and the flags that say it."""

from __future__ import annotations

import argparse
from dataclasses import dataclass, fields

from .._base.checks import choice, integer

FORMATS = ("csv", "tsv", "whitespace", "parquet", "xlsx")
DATE_ORDERS = ("dmy", "mdy", "ymd")
_WORDS = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "whitespace": " ",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "point": ".",
    "none": "",
}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Each field is the flag of the same name; None means detect."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    date_order: str | None = None
    na: tuple[str, ...] = ()
    format: str | None = None

    def __post_init__(self) -> None:
        for name in ("delimiter", "decimal", "thousands"):
            value = getattr(self, name)
            object.__setattr__(self, name, _WORDS.get(value, value))
        spellings = [self.na] if isinstance(self.na, str) else self.na or ()
        object.__setattr__(self, "na", tuple(word.strip() for word in spellings))
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, UnicodeError):
                raise ValueError(
                    f"unknown --encoding {self.encoding!r}; try utf-8, utf-16 or cp1252"
                ) from None
        if self.delimiter is not None and (
            len(self.delimiter) != 1 or not self.delimiter.isascii() or self.delimiter in '"\r\n\0'
        ):
            raise ValueError(
                f"--delimiter must be one ASCII character, tab or space, not {self.delimiter!r}"
            )
        for flag, value, allowed in (
            ("--decimal", self.decimal, (".", ",")),
            ("--thousands", self.thousands, (",", ".", " ", "'", "")),
            ("--date-order", self.date_order, DATE_ORDERS),
            ("--format", self.format, FORMATS),
        ):
            if value is not None:
                choice(value, flag, allowed)
        if self.decimal is not None and self.decimal == self.thousands:
            raise ValueError(f"--decimal and --thousands cannot both be {self.decimal!r}")
        if self.header_row is not None:
            integer(self.header_row, "--header-row", 0)

    @classmethod
    def from_arguments(cls, namespace: argparse.Namespace) -> ReadOptions:
        """The options parsed from the flags of ``add_arguments``."""
        return cls(**{field.name: getattr(namespace, field.name) for field in fields(cls)})

    @staticmethod
    def add_arguments(parser: argparse.ArgumentParser) -> None:
        """Give ``parser`` one flag for each field."""
        group = parser.add_argument_group("reading the file (detected unless given)")
        add = group.add_argument
        add("--format", choices=FORMATS, help="the kind of file")
        add("--encoding", metavar="NAME", help="text encoding, such as utf-8 or cp1252")
        add("--delimiter", metavar="CHAR", help="between fields: a character, tab or space")
        add("--decimal", metavar="MARK", help="decimal mark: point or comma")
        add("--thousands", metavar="MARK", help="between thousands: comma, point, space, ' or none")
        add("--header-row", metavar="N", type=int, help="line of the column names; 0 for none")
        add("--sheet", metavar="NAME", help="a workbook's sheet, by name or number from 1")
        add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/2024")
        add("--na", metavar="TEXT", action="append", help="also means missing; may be repeated")


add_arguments = ReadOptions.add_arguments
