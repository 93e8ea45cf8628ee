"""Bytes to text, a block of whole lines at a time."""

from __future__ import annotations

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice

from .libraries import charset_normalizer
from .source import opened
from .table import Note, quoted

BLOCK_BYTES = 1 << 22
MAX_RECORD = 1 << 26

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950", "cp874", "mac_roman"]
_STRAY = "acefit-stray-cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY, _as_cp1252)


def _marked(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:2000:2].count(0), start[1:2000:2].count(0)
    if max(even, odd) > min(len(start), 2000) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _reads_as_western(sample: bytes) -> bool:
    """Whether cp1252 gives accents here and there, and no symbol inside a word."""
    text = sample.decode("cp1252", "replace")
    inside = re.findall(r"(?<=[A-Za-z])[^\x00-\x7f](?=[A-Za-z])", text)
    return not re.search(r"\ufffd|[^\x00-\x7f]{3}", text) and all(
        c.isalpha() or c in "\xa0\xb4\xb7\u2019" or unicodedata.category(c) == "Pd" for c in inside
    )


def _guess(data: bytes, note: Note) -> codecs.IncrementalDecoder:
    """A decoder for ``data``, which is not UTF-8. The note shows a word, to judge the guess by."""
    fields = (m[0] for m in re.finditer(rb'[^,;\t\r\n"]+', data) if not m[0].isascii())
    words = list(dict.fromkeys(islice(fields, 2000)))
    sample = b"\n".join(words)
    lenient = sample.decode("utf-8", "replace")
    bad = lenient.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) >= bad:
        note("the text is UTF-8 but for a few bytes, read as cp1252; --encoding overrides this")
        return codecs.getincrementaldecoder("utf-8")(_STRAY)
    encoding = "cp1252"
    # On a few accented names the detector is often wrong, and cp1252 is by far the commonest.
    if not _reads_as_western(sample):
        best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    example = quoted(words[0].decode(encoding, "replace"))
    note(f"not UTF-8: read as {encoding}, which gives {example}; if that is wrong, give --encoding")
    return codecs.getincrementaldecoder(encoding)("strict" if encoding != "cp1252" else "replace")


def blocks(path: str, encoding: str | None, note: Note) -> Iterator[tuple[int, str]]:
    """Yield the number of a line and a block that starts there; every line ends in a line feed."""
    with opened(path) as stream:
        data = stream.read(BLOCK_BYTES)
        marked = _marked(data)
        may_guess = encoding is None and marked in (None, "utf-8")
        if encoding is None or codecs.lookup(encoding).name in ("utf-16", "utf-32"):
            encoding = marked or encoding or "utf-8"
        decoder = codecs.getincrementaldecoder(encoding)()
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        line, rest = 1, ""
        while True:
            pending = decoder.getstate()[0]
            try:
                text = decoder.decode(data, not data)
            except UnicodeDecodeError as error:
                if may_guess and data:
                    data = pending + data
                    decoder, may_guess = _guess(data, note), False
                    continue
                before = error.object[: error.start].decode(encoding, "replace")
                at = line + rest.count("\n") + len(re.findall(r"\r\n?|\n", before))
                raise ValueError(
                    f"line {at}: the bytes {error.object[error.start : error.end]!r} are not "
                    f"{error.encoding}; give the right --encoding, unless the file is cut short"
                ) from None
            except UnicodeError as error:
                raise ValueError(f"not {encoding} ({error}); give the right --encoding") from None
            text = rest + newlines.decode(text, not data)
            if line == 1:
                text = text.lstrip("\ufeff")
                if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 40:
                    raise ValueError("not a text table; if it is, give its --encoding")
            text = text.replace("\0", "").replace("\x1a", "")  # Padding, and DOS's end of file.
            if not data:
                if text:
                    yield line, text.removesuffix("\n") + "\n"
                return
            data = stream.read(BLOCK_BYTES)
            # The last line joins the last block, so that a small file is a single block.
            end = text.rfind("\n") + 1 if data else 0
            block, rest = text[:end], text[end:]
            if len(rest) > MAX_RECORD:
                raise ValueError(f"line {line} is too long for a row of a table")
            if block:
                yield line, block
                line += block.count("\n")
