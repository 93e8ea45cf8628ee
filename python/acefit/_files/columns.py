"""Turning one column's raw cells into numbers, dates or labels, by one rule in every chunk."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .labels import MISSING, present, without
from .libraries import Array, cast_or_none, mask, only, pa, pc
from .rules import Column, Judge, Kind, Rule
from .table import quoted


def _stored_kind(cells: Array) -> Kind | None:
    """The kind that a typed format gives a column; None where the text has to be judged."""
    to, types = cells.type, pa.types
    if types.is_dictionary(to) or types.is_boolean(to):
        return "text"
    if types.is_timestamp(to) or types.is_date(to):
        return "date"
    tests = (types.is_integer, types.is_floating, types.is_decimal, types.is_duration)
    return "number" if any(test(to) for test in tests) else None


def _stored(cells: Array) -> Array:
    """Typed numbers as float64, durations in hours, and dates as microseconds in UTC."""
    if _stored_kind(cells) == "date":
        return cells.cast(pa.timestamp("us"), safe=False)
    if pa.types.is_duration(cells.type):
        hours = np.timedelta64(1, "h") / np.timedelta64(1, cells.type.unit)
        return pc.divide(cells.cast(pa.int64()).cast(pa.float64(), safe=False), float(hours))
    if pa.types.is_decimal(cells.type):
        cells = cells.cast(pa.string())  # Arrow's direct cast is off in the last place.
    return cells.cast(pa.float64(), safe=False)


class Converter:
    """Types one column. ``settle`` makes the rule, and ``convert`` applies it."""

    def __init__(self, name: str, declared: Kind | None, unit: str, judge: Judge) -> None:
        self.name, self.declared, self.unit, self.judge = name, declared, unit, judge
        self.rule: Rule | None = None
        self._as_labels = f"--kind {quoted(name + '=categorical')}"
        # Cells that were typed in the course of judging them, and the result.
        self._ready: tuple[Array, Array] = (None, None)
        self.na = judge.options.na
        # "--na -999" also means -999.0.
        codes = (cast_or_none(pa.array([w.replace(",", ".")]), pa.float64()) for w in self.na)
        self.codes = [
            code[0].as_py()
            for word, code in zip(self.na, codes, strict=True)
            if code is not None and ("," not in word or judge.file_decimal == ",")
        ]

    def _is_stored(self, cells: Array) -> bool:
        kind = _stored_kind(cells)
        return kind in ("number", "date") and self.declared in (None, kind)

    def _column(self, cells: Array, lines: NDArray[np.int64]) -> Column:
        categories = pa.types.is_dictionary(cells.type)
        try:
            if categories:
                cells = cells.cast(cells.type.value_type)
            if pa.types.is_timestamp(cells.type) and cast_or_none(cells, pa.string()) is None:
                # On Windows, Arrow may have no database of time zones. The moments are in UTC.
                cells = cells.cast(pa.timestamp(cells.type.unit))
            if pa.types.is_floating(cells.type):
                # Arrow would write a long whole number, such as a code, with an exponent.
                known = only(cells, pc.invert(pc.is_nan(cells)))
                whole = pc.and_(pc.equal(known, pc.floor(known)), pc.less(pc.abs(known), 2.0**53))
                digits = only(known, whole).cast(pa.int64()).cast(pa.string())
                cells = pc.coalesce(digits, known.cast(pa.string()))
            text = cells.cast(pa.string())
        except pa.ArrowException:
            raise ValueError(
                f"column {quoted(self.name)} holds {str(cells.type).partition('<')[0]} values, "
                "which are not numbers, dates or text; leave it out"
            ) from None
        values = present(text, self.na, categories=categories and self.declared in (None, "text"))
        return Column(self.name, values, lines, self.unit)

    def order(self, cells: Array) -> list[str] | None:
        """The labels from the lowest, if the cells are stored as ordered categories."""
        if not (pa.types.is_dictionary(cells.type) and cells.type.ordered):
            return None
        stored = cells.unify_dictionaries().chunk(0).dictionary
        labels = self.convert(stored.dictionary_encode(), np.zeros(len(stored), np.int64))
        return list(dict.fromkeys(labels.drop_null().to_pylist()))

    def settle(self, cells: Array, lines: NDArray[np.int64]) -> bool:
        """Make the rule from these cells. False if they are all missing, and so tell nothing."""
        if self._is_stored(cells):
            return True
        if (self.declared or _stored_kind(cells)) == "text":
            self.rule = self.judge.text()
            return True
        column = self._column(cells, lines)
        values = column.values
        if values.null_count == len(values):
            return False
        if plain := self.judge.plain(values, self.declared):
            self.rule, typed = plain
            self._ready = (cells, typed)
        else:
            values = without(values, list(MISSING), fold=True)
            if values.null_count == len(values):
                return False
            self.rule = self.judge.rule(replace(column, values=values), self.declared)
        if self.rule.kind == "number" and self.declared is None and self.judge.typed_format:
            self.judge.note(
                f"column {quoted(self.name)} is stored as text but read as numbers; "
                f"give {self._as_labels} if these are labels"
            )
        return True

    def convert(self, cells: Array, lines: NDArray[np.int64]) -> Array:
        """The typed values, or an error for the first that breaks the rule."""
        judged, typed = self._ready
        self._ready = (None, None)
        if self._is_stored(cells):
            typed = _stored(cells)
        elif self.rule is None:
            return pa.nulls(
                len(lines), pa.timestamp("us") if self.declared == "date" else "float64"
            )
        elif cells is not judged:
            column = self._column(cells, lines)
            typed = self.rule.parse(column.values)
            if typed.null_count > column.values.null_count:
                self._check(column, typed, self.rule)
        if self.codes and pa.types.is_floating(typed.type):
            codes = pa.array(self.codes)
            if pa.types.is_float32(cells.type):
                codes = codes.cast(cells.type).cast(typed.type)
            typed = only(typed, pc.invert(pc.is_in(typed, codes)))
        return typed

    def _check(self, column: Column, typed: Array, rule: Rule) -> None:
        known = without(column.values, list(MISSING), fold=True)
        bad = mask(known.is_valid()) & mask(typed.is_null())
        if not bad.any():
            self.judge.report_errors(column)
            return
        value = column.values[int(np.argmax(bad))].as_py()
        remedies = ["correct it"]
        if rule.kind == "number" and set(value) <= set("0123456789+-.,' "):
            remedies.append("give --decimal and --thousands")
        if rule.kind == "date" and value[0].isdigit() and "--date-order" not in rule.expected:
            remedies.append("give --date-order")
        remedies.append(f"give --na={quoted(value)} if it means missing")
        if self.declared is None:
            remedies.append(f"{self._as_labels} if these are labels")
        unlike = "" if self.declared else " like the rest"
        raise ValueError(
            f"{column.first(bad)} is not {rule.expected}{unlike}; "
            f"{', '.join(remedies[:-1])}, or {remedies[-1]}"
        )
