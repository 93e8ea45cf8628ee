"""Numbers as people write them. Every function takes trimmed text, null where it is missing."""

from __future__ import annotations

import re
from dataclasses import dataclass

from .labels import NATIVE
from .libraries import Array, cast_or_none, mask, matches, only, pa, pc, replace

_CURRENCY = r"(?:[A-Z]{0,2}\p{Sc}|(?:USD|EUR|GBP|CHF) )"
# Letters that touch the digits are more often a label (3a, 1st) than a unit.
_UNIT = r"%|\p{Sc}|°[CF]?|[kmc]?m|[km]?g|ml|ms| \pL[\pL/]{0,7}[23]?"
_PARTS = (
    rf"^(?P<sign>[-+]?)(?P<before>{_CURRENCY}?) ?(?P<inner>[-+]?)"
    rf"(?P<digits>[\d.,](?:[\d.,' ]*\d)?\.?(?:[eE][-+]?\d+)?|(?i:inf(?:inity)?))"
    rf"(?P<after> ?(?:{_UNIT})|)$"
)
_CLOCK = r"^(?P<sign>-?)(?P<h>\d{1,8}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:\.\d+)?))?$"


def _grammar(decimal: str, thousands: str | None) -> str:
    groups = ["," if decimal == "." else ".", " ", "'"] if thousands is None else list(thousands)
    # Groups of two before the last are the Indian way: 12,34,567.
    grouped = [rf"[1-9]\d{{0,2}}(?:[{g}]\d{{3}})+" for g in groups]
    grouped += [r"[1-9]\d?(?:,\d\d)+,\d{3}"] if "," in groups else []
    whole = "|".join([r"\d+", *grouped])
    return rf"(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?|(?i:inf(?:inity)?)"


@dataclass(frozen=True)
class Numerals:
    """Text taken apart into sign, digits and unit; null where it has no such shape."""

    negative: Array
    digits: Array
    unit: Array

    @classmethod
    def of(cls, values: Array) -> Numerals:
        """Take ``values`` apart."""
        if not pc.all(pc.string_is_ascii(values), min_count=0).as_py():
            # A superscript would otherwise be normalised into one more digit.
            values = replace(values, r"(\d)[\x{b2}\x{b3}\x{b9}\x{2070}-\x{2079}]", r"\1^")
            values = replace(pc.utf8_normalize(values, "NFKC"), r"[\x{2212}\x{2013}]", "-")
            values = pc.replace_substring(values, "\u2019", "'")
        values = replace(replace(values, r"^\((.+)\)$", r"-\1"), r"^(.*\d)-$", r"-\1")
        parts = pc.extract_regex(values, _PARTS)

        def joined(*names: str) -> Array:
            return pc.binary_join_element_wise(*(pc.struct_field(parts, n) for n in names), "")

        sign = joined("sign", "inner")
        digits = only(joined("digits"), pc.less(pc.binary_length(sign), 2))
        return cls(pc.equal(sign, "-"), digits, pc.utf8_trim_whitespace(joined("before", "after")))

    def votes(self) -> tuple[int, int]:
        """How many can only have a decimal point, and how many only a decimal comma."""
        digits = self.digits.filter(~mask(pc.ends_with(self.digits, NATIVE)))
        point, comma = (matches(digits, _grammar(mark, None)) for mark in ".,")
        return int((point & ~comma).sum()), int((comma & ~point).sum())

    def two_ways(self) -> Array:
        """Which, like 1.234, are a number under either decimal mark, and a different one."""
        return matches(self.digits, r"[1-9]\d{0,2}[.,]\d{3}")

    def usual_unit(self) -> str:
        """The unit that most have, which may be none."""
        counts = pc.value_counts(self.unit.drop_null())
        if not len(counts):
            return ""
        most = pc.index(counts.field("counts"), pc.max(counts.field("counts"))).as_py()
        return str(counts.field("values")[most].as_py())

    def read(self, decimal: str, thousands: str | None, unit: str) -> Array:
        """The numbers, null where the spelling or the unit is another."""
        native = matches(self.digits, r"\d+\.\d+" + re.escape(NATIVE))
        spelt = native | matches(self.digits, _grammar(decimal, thousands))
        plain = replace(self.digits, "[, ']" if decimal == "." else "[. ']", "")
        plain = pc.if_else(native, self.digits, pc.replace_substring(plain, ",", "."))
        size = only(plain, spelt).cast(pa.float64())
        signed = pc.if_else(self.negative, pc.negate(size), size)
        # A bare number among percentages could be on either scale.
        fits = pc.is_in(self.unit, pa.array([unit] if unit == "%" else [unit, ""]))
        return only(pc.divide(signed, 100.0) if unit == "%" else signed, fits)


def _swap_marks(text: Array) -> Array:
    """``text`` with points and commas exchanged, in one pass over its bytes."""
    text = pa.concat_arrays([text])  # A slice would bring all its parent's bytes.
    valid, offsets, data = text.buffers()
    swapped = pa.py_buffer(bytes(data or b"").translate(bytes.maketrans(b".,", b",.")))
    return pa.Array.from_buffers(pa.string(), len(text), [valid, offsets, swapped])


def plain_numbers(values: Array, decimal: str) -> Array | None:
    """``values`` if all are bare numbers, at the speed of Arrow's own parser; otherwise None."""
    if decimal == ",":
        if len(values) > 100 and plain_numbers(values[:100], decimal) is None:
            return None
        pieces = getattr(values, "chunks", [values])
        values = pa.chunked_array([_swap_marks(piece) for piece in pieces], pa.string())
    return cast_or_none(values, pa.float64())


def to_hours(values: Array) -> Array:
    """Times of day and durations, such as 10:30, in hours."""
    parts = pc.extract_regex(values, _CLOCK)
    h, m, s = (pc.utf8_lpad(pc.struct_field(parts, n), 1, "0").cast(pa.float64()) for n in "hms")
    hours = pc.add(h, pc.divide(pc.add(pc.multiply(m, 60.0), s), 3600.0))
    hours = pc.if_else(pc.equal(pc.struct_field(parts, "sign"), "-"), pc.negate(hours), hours)
    # Without seconds, 2019:01 is more likely a month or a quarter.
    return only(hours, pc.or_(pc.less(h, 1000.0), pc.not_equal(pc.struct_field(parts, "s"), "")))
