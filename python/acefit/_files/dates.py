"""Dates as people write them. Every function takes trimmed text, null where it is missing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .libraries import Array, Mask, cast_or_none, mask, matches, only, pa, pc, pd, replace

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_NTH = r"\d\d?(?:st|nd|rd|th|\.)?"
_YEAR = r"(?:\d{4}|\d\d)"
_DAY = "|".join(
    [
        r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d{4}-\d\d",
        rf"\d\d?[-/]\d\d?[-/]{_YEAR}|\d\d?\. ?\d\d?\. ?\d{{4}}|\d\d\.\d\d\.\d\d",
        rf"{_NTH}[-/ ]?{_MONTH}[-/, ]*{_YEAR}|{_MONTH}[-/ ]{_NTH}[-/, ]+{_YEAR}",
        rf"\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?|{_MONTH}[- ]\d{{4}}",
    ]
)
_PARTS = (
    rf"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<day>{_DAY})"
    r"(?:(?:t|,? +)(?P<h>[01]?\d|2[0-3]):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?"
    r"[ \x{202f}]?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<zh>[-+]\d\d):?(?P<zm>\d\d)?)?)?$"
)
_FIXED = ["%Y %m %d", "%Y %m", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %Y", "%d %b %y", "%b %d %y"]
_ORDERED = {"dmy": ["%d %m %Y", "%d %m %y"], "mdy": ["%m %d %Y", "%m %d %y"], "ymd": ["%y %m %d"]}


@dataclass(frozen=True)
class Dates:
    """Text taken apart into a day, its fields between spaces, and microseconds to add to it."""

    day: Array
    offset: Array

    @classmethod
    def of(cls, values: Array) -> Dates:
        """Take ``values`` apart."""
        parts = pc.extract_regex(pc.utf8_lower(values), _PARTS)

        def number(name: str) -> Array:
            text = pc.replace_substring(pc.struct_field(parts, name), ",", ".")
            return np.asarray(pc.utf8_lpad(text, 1, "0").cast(pa.float64()).fill_null(0.0))

        half, hour, zone = pc.struct_field(parts, "half"), number("h"), number("zh")
        morning, evening = mask(pc.equal(half, "am")), mask(pc.equal(half, "pm"))
        hour = np.where(morning | evening, hour % 12 + 12 * evening, hour)
        minutes = (hour - zone) * 60 + number("m") - np.copysign(number("zm"), zone)
        offset = np.rint((minutes * 60 + number("s")) * 1e6).astype(np.int64)
        day = replace(pc.struct_field(parts, "day"), r"(\d)(?:st|nd|rd|th)", r"\1")
        day = replace(replace(day, r"([a-z]{3})[a-z]*", r" \1 "), r"[-/., ]+", " ")
        return cls(pc.utf8_trim_whitespace(day), pa.array(offset).cast(pa.duration("us")))

    def _days(self, formats: list[str]) -> Array:
        days = pc.unique(self.day).drop_null()
        text = days.to_pandas()
        found = [pa.nulls(len(days), pa.timestamp("us"))]
        for form in formats:
            parsed = pa.array(pd.to_datetime(text, format=form, errors="coerce"))
            found.append(parsed.cast(pa.timestamp("us")))
        return pc.coalesce(*found).take(pc.index_in(self.day, days))

    def shaped(self) -> Mask:
        """Which have the shape of a date, valid or not."""
        return mask(self.day.is_valid())

    def needs_order(self) -> Mask:
        """Which have neither a month's name nor a leading year of four digits."""
        return matches(self.day, r"\d\d? \d\d? \d+")

    def orders(self) -> list[str]:
        """The orders that make valid dates of the most. Year first has to win outright."""
        if not self.needs_order().any():
            return []
        failures = {order: self._days(forms).null_count for order, forms in _ORDERED.items()}
        best = [order for order, count in failures.items() if count == min(failures.values())]
        return best if best == ["ymd"] else [order for order in best if order != "ymd"]

    def read(self, order: str | None) -> Array:
        """The moments, in UTC where a zone is given; null where there is no valid one."""
        return pc.add(self._days(_FIXED + (_ORDERED[order] if order else [])), self.offset)


def iso_dates(values: Array) -> Array | None:
    """``values`` if all are ISO 8601, at the speed of Arrow's own parser; otherwise None."""
    for zone in (None, "UTC"):
        if (moments := cast_or_none(values, pa.timestamp("us", zone))) is not None:
            return moments.cast(pa.timestamp("us"))
    return None


def numbered_dates(values: Array, days_to_1970: int) -> Array:
    """Dates written as 20240131, or as a spreadsheet's count of days from 1927 on."""
    compact = only(values, matches(values, r"\d{8}"))
    compact = Dates.of(replace(compact, r"(\d{4})(\d\d)(\d\d)", r"\1-\2-\3")).read(None)
    serial = only(values, matches(values, r"[1-9]\d{4}(?:[.,]\d+)?(?:e\+00)?"))
    days = pc.subtract(
        pc.replace_substring(serial, ",", ".").cast(pa.float64()), float(days_to_1970)
    )
    seconds = pc.round(pc.multiply(days, 86400.0)).cast(pa.int64()).cast(pa.timestamp("s"))
    return pc.coalesce(compact, seconds.cast(pa.timestamp("us")))
