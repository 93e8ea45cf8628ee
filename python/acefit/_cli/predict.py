"""``acefit predict``."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from .. import _files
from .._additive.result import AdditiveFit
from .._files.labels import to_labels
from .._files.libraries import Frame, pa, pd
from .._files.table import Note
from .._gam.result import GamFit
from .._input.column_spec import Spec
from .._input.raw_column import MAX_EXACT, Label, Ranks
from .._input.schema import Schema
from .._loading import load
from . import outputs


def run(arguments: Namespace, note: Note) -> None:
    """Write one prediction for each row of the file."""
    _files.output_format(arguments.output)
    outputs.require_writable({"--output": arguments.output}, [arguments.file, arguments.model])
    fit, options = load(arguments.model), _files.ReadOptions.from_arguments(arguments)
    if not hasattr(fit, "predict"):
        raise ValueError(f"{arguments.model} holds a {type(fit).__name__}, which predicts nothing")
    schema: Schema = fit._schema if isinstance(fit, AdditiveFit) else fit._base.schema
    specs, present = (
        schema.specs[schema.responses :],
        _files.column_names(arguments.file, options, note=note),
    )
    offset = _offset(fit, arguments.offset, present, note)
    names = _columns(schema, [name for name in present if name != offset])
    wanted: dict[str, Any] = {"columns": names, "text": [], "numeric": [], "dates": []}
    if offset is not None and offset not in names:
        wanted |= {"columns": [*names, offset], "numeric": [offset]}
    for name, spec in zip(names, specs, strict=True):
        wanted[_read_as(spec)].append(name)
    frames: Iterable[Frame]
    if arguments.stream:
        frames = _files.read_batches(arguments.file, options, note=note, **wanted)()
    else:
        frames = [_files.read_table(arguments.file, options, note=note, **wanted)]
    titles = [f"predicted_{spec.name}" for spec in schema.specs[: schema.responses]]

    def predicted(frame: Frame) -> Frame:
        columns = {s.name: _as_fitted(frame.iloc[:, j], s) for j, s in enumerate(specs)}
        known = {} if offset is None else {"offset": frame[offset]}
        values = fit.predict(columns, **known, n_jobs=arguments.jobs)
        return pd.DataFrame(values.reshape(len(frame), -1), columns=titles)

    _files.write_batches(map(predicted, frames), arguments.output)


def _offset(fit: object, flag: str | None, names: list[str], note: Note) -> str | None:
    """The file's column of offsets: the one asked for, or the one that was fitted."""
    if not isinstance(fit, GamFit):
        if flag is not None:
            raise ValueError("--offset needs a model that was fitted with --family")
        return None
    name = flag or fit.settings["offset"]
    if flag or name in names:
        return names[_files.require_columns([name], names)[0]]
    if name:
        note("warning: the model was fitted with an offset, which is 0 here; see --offset")
    return None


def _columns(schema: Schema, names: list[str]) -> list[str]:
    """The file's column for each predictor: by name, or in order for a fit of a plain array."""
    fitted = [spec.name for spec in schema.specs[schema.responses :]]
    if schema.named or set(fitted) <= set(names):
        return fitted
    if len(names) != len(fitted):
        raise ValueError(
            f"the model was fitted to {len(fitted)} unnamed column(s), but the file has "
            f"{len(names)}; give just those, in order, or name them x0, x1, ..."
        )
    return names


def _levels(spec: Spec) -> tuple[Label, ...]:
    return spec.unit.labels if isinstance(spec.unit, Ranks) else spec.levels


def _read_as(spec: Spec) -> str:
    if spec.unit == "date":
        return "dates"
    # Read as numbers, long integer codes would be rounded into each other.
    spelt = (isinstance(x, str | bool) or abs(x) >= MAX_EXACT for x in _levels(spec))
    return "text" if any(spelt) else "numeric"


def _as_fitted(column: Any, spec: Spec) -> Any:
    """Undo what reading a file does to durations and to the spelling of levels."""
    if spec.unit == "duration":
        return pd.to_timedelta(column, unit="h")
    if _read_as(spec) != "text":
        return column
    fitted = _levels(spec)
    spellings = to_labels(pa.array(list(map(str, fitted)), pa.string()), None).to_pylist()
    levels = dict(zip(spellings, fitted, strict=True))
    levels |= {level: level for level in fitted if isinstance(level, str)}
    codes, labels = column.factorize()
    known = [levels[label] if label in levels else _unspelt(label) for label in labels]
    return pd.Series([*known, None], dtype=object).to_numpy()[codes]


def _unspelt(label: str) -> Label:
    """A long code that was stored as a float may be written with an exponent."""
    return float(label) if re.fullmatch(r"-?\d(\.\d+)?[eE]\+?\d\d", label) else label
