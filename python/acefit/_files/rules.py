"""Deciding, once for a column, what it holds and how that is spelt."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .dates import Dates, iso_dates, numbered_dates
from .labels import SPREADSHEET_ERRORS, tidy, to_labels
from .libraries import Array, Mask, cast_or_none, mask, matches, pa, pc
from .numerals import Numerals, plain_numbers, to_hours
from .options import DATE_ORDERS, ReadOptions
from .table import Note, Table, quoted

Kind: TypeAlias = Literal["text", "number", "date"]
_FEW_LEVELS = 15
_WORD = {".": "point", ",": "comma"}


class Ambiguous(ValueError):
    """The rows so far can be read in two ways; later ones may settle it."""


@dataclass(frozen=True)
class Rule:
    """A column's kind. ``parse`` gives null for a value that is not ``expected``."""

    kind: Kind
    parse: Callable[[Array], Array]
    expected: str = ""


@dataclass(frozen=True)
class Column:
    """A column's trimmed text, null where it is missing, and the line of each value."""

    name: str
    values: Array
    lines: NDArray[np.int64]
    unit: str

    def first(self, flags: Mask) -> str:
        """The place and the value of the first flagged row, to open a message."""
        row = int(np.argmax(flags))
        value = quoted(tidy(str(self.values[row].as_py())))
        return f"{self.unit} {self.lines[row]}, column {quoted(self.name)}: {value}"

    def mostly(self, flags: Mask) -> bool:
        """Whether half the values are flagged, or most of the distinct ones."""
        if 2 * flags.sum() >= len(self.values) - self.values.null_count:
            return True
        distinct = pc.count_distinct(self.values.filter(flags)).as_py()
        return bool(distinct >= 5 and 2 * distinct > pc.count_distinct(self.values).as_py())


def _numbers(values: Array, decimal: str, thousands: str | None, unit: str) -> Array:
    plain = None if unit else plain_numbers(values, decimal)
    return Numerals.of(values).read(decimal, thousands, unit) if plain is None else plain


def _dates(values: Array, order: str | None) -> Array:
    iso = iso_dates(values)
    return Dates.of(values).read(order) if iso is None else iso


class Judge:
    """Makes a column's rule from the options, its own values, and the habits of its file."""

    def __init__(self, table: Table, options: ReadOptions, note: Note) -> None:
        self.options, self.note, self.delimiter = options, note, table.delimiter
        self.days_to_1970 = table.days_to_1970
        self.typed_format = not table.sample
        self.sample = pa.array([cell.strip() for cell in table.sample], pa.string())
        self.given_decimal = options.decimal or {",": ".", ".": ","}.get(options.thousands or "")

    @cached_property
    def file_decimal(self) -> str | None:
        """The decimal mark that the user gave, or that the first rows of all columns agree on."""
        if self.given_decimal:
            return self.given_decimal
        point, comma = Numerals.of(self.sample).votes()
        return None if bool(point) == bool(comma) else "." if point else ","

    def text(self) -> Rule:
        """The rule for labels."""
        return Rule("text", partial(to_labels, decimal=self.file_decimal))

    def plain(self, values: Array, declared: Kind | None) -> tuple[Rule, Array] | None:
        """The rule and the typed values, if all are bare numbers or ISO dates beyond doubt."""
        if declared != "date":
            decimal = self.file_decimal
            if decimal is None and self.delimiter == ";":
                # With semicolons, 1.234 could be a thousand and more.
                sure = cast_or_none(values, pa.int64()) is not None
            else:
                sure = bool(self.given_decimal) or decimal != "," or self.delimiter != ","
            if sure and (numbers := plain_numbers(values, decimal or ".")) is not None:
                return self._number_rule(decimal, ""), numbers
        if declared != "number" and (moments := iso_dates(values)) is not None:
            return self._date_rule(self.options.date_order), moments
        return None

    def rule(self, column: Column, declared: Kind | None) -> Rule:
        """The rule for any column with at least one value."""
        if declared == "date":
            return self._date(column, declared=True) or self._numbered_date(column)
        if declared == "number":
            fallback = self._number_rule(self.file_decimal, "")
            return self._number(column) or self._clock(column) or fallback
        levels = pc.unique(column.values).drop_null()
        figures = levels.filter(pc.match_substring_regex(levels, r"\pN|^[-+]?(?i:inf)"))
        if not column.mostly(mask(pc.is_in(column.values, figures))):
            return self.text()
        rule = self._date(column, declared=False) or self._number(column) or self._clock(column)
        if rule is not None and rule.kind == "number" and len(levels) <= _FEW_LEVELS:
            # 1, 2, 3 and "4+" are levels, unless the word is so rare that it may be a slip.
            words = mask(pc.is_in(column.values, levels.filter(rule.parse(levels).is_null())))
            if words.sum() >= max(3, len(words) / 100):
                self.note(
                    f"{column.first(words)} is not a number, so the column is read as labels; "
                    "give --na if it means missing"
                )
                return self.text()
        return rule or self.text()

    def report_errors(self, column: Column) -> None:
        """Say so if failed formulas are about to count as missing."""
        if pc.any(pc.starts_with(column.values, "#")).as_py():
            errors = mask(pc.is_in(pc.utf8_lower(column.values), pa.array(SPREADSHEET_ERRORS)))
            if errors.any():
                self.note(f"{column.first(errors)} is read as missing, like any failed formula")

    def _number_rule(self, decimal: str | None, unit: str) -> Rule:
        thousands = self.options.thousands
        if decimal is None:
            # Nothing has shown the mark yet, so 1,234 in a later batch must not pass for 1234.
            decimal = "," if self.delimiter == ";" else "."
            if thousands is None and self.delimiter != ",":
                thousands = " '"
        parse = partial(_numbers, decimal=decimal, thousands=thousands, unit=unit)
        return Rule("number", parse, f"a number in {unit}" if unit else "a number")

    def _number(self, column: Column) -> Rule | None:
        numerals = Numerals.of(column.values)
        unit = numerals.usual_unit()
        if unit.isalpha():
            # "1 low", "2 medium" and "3 high" are labels: a unit serves several numbers.
            with_unit = numerals.digits.filter(mask(pc.equal(numerals.unit, unit)))
            if pc.count_distinct(with_unit).as_py() < 2:
                unit = ""
        readable = (mask(numerals.read(mark, None, unit).is_valid()) for mark in ".,")
        if not column.mostly(np.logical_or(*readable)):
            return None
        decimal = self.given_decimal or self._decimal(column, numerals)
        if unit:
            how = "as fractions (50% is 0.5)" if unit == "%" else f"without {quoted(unit)}"
            self.note(f"column {quoted(column.name)} is read as numbers, {how}")
        return self._number_rule(decimal, unit)

    def _decimal(self, column: Column, numerals: Numerals) -> str | None:
        point, comma = numerals.votes()
        if point or comma:
            return "." if point >= comma else ","
        doubtful = numerals.two_ways()
        if not doubtful.any():
            return self.file_decimal
        # Between commas, a quoted "1,2" may be a list, and proves nothing about other columns.
        if self.file_decimal and self.file_decimal != self.delimiter:
            return self.file_decimal
        mark = "." if "." in numerals.digits[int(np.argmax(doubtful))].as_py() else ","
        if not self.file_decimal and mark == "." and self.delimiter != ";":
            return "."
        if not self.file_decimal and mark == "," and self.delimiter in (",", ";"):
            decimal, other = (".", ",") if self.delimiter == "," else (",", ".")
            self.note(
                f"{column.first(doubtful)} is read as having "
                f"{'thousands' if decimal == '.' else 'decimals'}, as usual with "
                f"{self.delimiter!r} between fields; if not, give --decimal {_WORD[other]}"
            )
            return decimal
        raise Ambiguous(
            f"{column.first(doubtful)} could have decimals or thousands; "
            f"give --decimal {_WORD[mark]} or --thousands {_WORD[mark]}"
        )

    def _clock(self, column: Column) -> Rule | None:
        if not column.mostly(mask(to_hours(column.values).is_valid())):
            return None
        self.note(f"column {quoted(column.name)} is read as hours (10:30 is 10.5)")
        return Rule("number", to_hours, "a time")

    def _date(self, column: Column, *, declared: bool) -> Rule | None:
        dates = Dates.of(column.values)
        if not column.mostly(dates.shaped()):
            return None
        order = self.options.date_order or self._order(column, dates)
        # Codes such as 2019-20 only look like dates, but a wrong --date-order is to be reported.
        valid = (mask(dates.read(each).is_valid()) for each in (order, *DATE_ORDERS))
        if not declared and not any(map(column.mostly, valid)):
            return None
        return self._date_rule(order)

    def _date_rule(self, order: str | None) -> Rule:
        expected = f"a date in --date-order {order}" if order else "a date"
        return Rule("date", partial(_dates, order=order), expected)

    def _order(self, column: Column, dates: Dates) -> str | None:
        orders = dates.orders()
        if len(orders) < 2:
            return orders[0] if orders else None
        differ = mask(pc.not_equal(dates.read("dmy"), dates.read("mdy")))
        elsewhere = Dates.of(self.sample).orders()
        if elsewhere in (["dmy"], ["mdy"]):
            return elsewhere[0]
        # Nobody writes the month first with points.
        if not differ.any() or matches(column.values, r"\d\d?\..*")[differ].all():
            return "dmy"
        raise Ambiguous(
            f"{column.first(differ)} could have the day or the month first; "
            "give --date-order dmy or --date-order mdy"
        )

    def _numbered_date(self, column: Column) -> Rule:
        read = partial(numbered_dates, days_to_1970=self.days_to_1970)
        found = mask(read(column.values).is_valid())
        if not column.mostly(found):
            return self._date_rule(self.options.date_order)
        moment = read(column.values.filter(found)[:1])[0].as_py()
        self.note(f"{column.first(found)} is read as the date {moment:%Y-%m-%d}")
        return Rule("date", read, "a date")
