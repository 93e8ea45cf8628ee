"""``acefit fit``."""

from __future__ import annotations

import json
import sys
import unicodedata
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from .. import _files, _report
from .._ace.api import ace_fit, avas_fit
from .._ace.result import AceFit
from .._analysis.stepwise import Stepwise, stepwise
from .._files.libraries import Frame, pd
from .._files.table import Note
from .._forms import ClosedForms, closed_forms
from .._gam.result import GamFit
from .._input import kinds as _kinds
from .._input.identifiers import is_identifier
from .._input.kinds import Kind
from .._stream.batches import ace_fit_batches
from . import gam, outputs


class _Roles(NamedTuple):
    """What each of the file's columns is for, under the file's own spelling."""

    response: str
    predictors: list[str]
    weights: str | None
    kinds: dict[str, Kind]
    offset: str | None

    @property
    def numeric(self) -> list[str]:
        return [name for name in (self.weights, self.offset) if name is not None]

    @property
    def used(self) -> list[str]:
        return list(dict.fromkeys([self.response, *self.predictors, *self.numeric]))

    def split(self, frame: Frame) -> tuple[Frame, Any, Any]:
        weights = None if self.weights is None else frame[self.weights]
        return frame[self.predictors], frame[self.response], weights


def run(arguments: Namespace, tell: Note) -> str:
    """Fit, write what was asked for, and return the summary."""
    remarks: list[str] = []

    def note(remark: str) -> None:
        remarks.append(remark)
        tell(remark)

    _refuse_conflicts(arguments)
    options = _files.ReadOptions.from_arguments(arguments)
    roles = _roles(arguments, _files.column_names(arguments.file, options, note=note))
    frames = _frames(arguments, options, roles, note)
    first = next(frames())
    left_out = _identifiers(first, roles, note)
    roles = roles._replace(predictors=[name for name in roles.predictors if name not in left_out])
    if not roles.predictors:
        what = f"only identifiers: {', '.join(left_out)}" if left_out else "no other column"
        raise ValueError(f"there is nothing to predict {roles.response!r} from, {what}")

    _note_near_twins(first[roles.predictors], note)
    keywords = _keywords(arguments, roles)
    search, forms = None, None
    fit: AceFit | GamFit
    if arguments.family:
        named = {"family": arguments.family, "weights": roles.weights, "offset": roles.offset}
        fit = gam.fit(first[roles.used], roles.response, named, keywords)
    elif arguments.stream:
        fit = ace_fit_batches(lambda: map(roles.split, frames()), **keywords)
    else:
        X, y, weights = roles.split(first)
        if arguments.stepwise:
            search = stepwise(X, y, weights=weights, **keywords)
            fit = search.fit
        else:
            fit = (avas_fit if arguments.avas else ace_fit)(X, y, weights=weights, **keywords)
        forms = closed_forms(fit, X, y, weights=weights) if arguments.formulas else None

    if arguments.output:
        _files.write_batches((_transformed(fit, frame) for frame in frames()), arguments.output)
    if arguments.plot:
        outputs.write_plot(fit, arguments.plot)
    if arguments.report:
        # A fit lets go of a long table, but here the rows are still at hand.
        kept = isinstance(fit, AceFit) and fit._source
        X, y, weights = (None,) * 3 if arguments.stream or kept else roles.split(first)
        _report.write(fit, arguments.report, X, y, weights, remarks=remarks)
    if arguments.save:
        fit.save(arguments.save)
    if arguments.json:
        return json.dumps(_described(fit, left_out, search, forms), indent=2, allow_nan=False)
    return "\n\n".join(str(part) for part in (search, fit, forms) if part is not None)


def _refuse_conflicts(arguments: Namespace) -> None:
    gam.refuse_conflicts(arguments)
    given = vars(arguments)
    for flag in ("stepwise", "avas", "robust", "formulas"):
        if arguments.stream and given[flag]:
            raise ValueError(f"--{flag} needs the rows in memory, so it cannot go with --stream")
    if arguments.stepwise and arguments.robust:
        raise ValueError("--stepwise cannot go with --robust; select first, then refit")
    if arguments.json and arguments.output == "-":
        raise ValueError("--json and --output - would both write to standard output")
    if arguments.output:
        _files.output_format(arguments.output)
    paths = {f"--{flag}": given[flag] for flag in ("output", "plot", "report", "save")}
    outputs.require_writable(paths, [arguments.file])


def _roles(arguments: Namespace, names: list[str]) -> _Roles:
    # A column of row names is not listed, but can be asked for.
    known = names if "column1" in names else [*names, "column1"]

    def spelt(name: str) -> str:
        pool = known if name == "column1" else names
        return pool[_files.require_columns([name], pool)[0]]

    response = spelt(arguments.response)
    weights = None if arguments.weights is None else spelt(arguments.weights)
    offset = None if arguments.offset is None else spelt(arguments.offset)
    predictors = [name for name in names if name not in (response, weights, offset)]
    if arguments.predictors:
        lists = ([item] if item in names else item.split(",") for item in arguments.predictors)
        predictors = list(dict.fromkeys(spelt(name) for part in lists for name in part if name))
    if response in (*predictors, weights):
        raise ValueError(
            f"{response!r} is the response, so it cannot be a predictor or the weights"
        )
    if offset == response or (arguments.family and {weights, offset} & set(predictors)):
        raise ValueError("with --family, the weights and the offset can have no other role")
    kinds = {spelt(name): kind for name, kind in arguments.kind}
    return _Roles(response, predictors, weights, kinds, offset)


def _frames(
    arguments: Namespace, options: _files.ReadOptions, roles: _Roles, note: Note
) -> Callable[[], Iterator[Frame]]:
    """A function that starts a pass over the file: in batches, or as one frame read once."""
    wanted: dict[str, Any] = {
        "columns": roles.used,
        "text": [name for name, kind in roles.kinds.items() if kind == "categorical"],
        "numeric": roles.numeric,
        "ordered": [name for name, kind in roles.kinds.items() if kind != "auto"],
        "note": note,
    }
    if arguments.avas:
        wanted["ordered"].append(roles.response)
    if arguments.stream:
        return _files.read_batches(arguments.file, options, **wanted)
    frame = _files.read_table(arguments.file, options, **wanted)
    return lambda: iter([frame])


def _identifiers(frame: Frame, roles: _Roles, note: Note) -> list[str]:
    """Columns of labels with about one a row, unless the user gave them a kind."""
    found = []
    for name in roles.predictors:
        if name not in roles.kinds and isinstance(frame[name].dtype, pd.StringDtype):
            levels, rows = frame[name].nunique(), float(len(frame))
            if roles.weights is not None and (frame[roles.weights] % 1 == 0).all():
                rows = max(rows, frame[roles.weights].sum())
            if is_identifier(levels, rows):
                found.append(name)
                note(
                    f"left out {name!r}, an identifier: it has {levels:,} values in {len(frame):,} "
                    f"rows, so it would fit anything (to keep it: --kind {name}=categorical)"
                )
    return found


def _note_near_twins(frame: Frame, note: Note) -> None:
    """Labels such as "Bern", "BERN" and "Bern." are different levels, though seldom by intent."""
    for name, column in frame.select_dtypes("string").items():
        seen: dict[str, str] = {}
        for label in column.dropna().unique():
            twin = seen.setdefault(
                unicodedata.normalize("NFKC", label).casefold().rstrip("."), label
            )
            if twin != label:
                note(
                    f"warning: column {name!r} has both {twin!r} and {label!r}, as separate levels"
                )
                break


def _keywords(arguments: Namespace, roles: _Roles) -> dict[str, Any]:
    keywords = {
        "kinds": [roles.kinds.get(name, "auto") for name in roles.predictors],
        "y_kind": roles.kinds.get(roles.response, "auto"),
        "n_jobs": arguments.jobs,
        "progress": sys.stderr.isatty(),
    }
    flags = ("shrink", "method", "missing", "robust", "tol", "max_iter")
    keywords |= {flag: value for flag in flags if (value := getattr(arguments, flag)) is not None}
    return keywords | ({"algorithm": "avas"} if arguments.avas else {})


def _transformed(fit: AceFit | GamFit, frame: Frame) -> Frame:
    if isinstance(fit, GamFit):
        return gam.transformed(fit, frame)
    result = pd.DataFrame(fit.transform(frame), columns=fit.feature_names)
    result.insert(0, name := fit.response_curve.name, fit.transform_y(frame[name]))
    return result


def _described(
    fit: AceFit | GamFit, left_out: list[str], search: Stepwise | None, forms: ClosedForms | None
) -> dict[str, Any]:
    if isinstance(fit, GamFit):
        return gam.described(fit, left_out)
    theta = fit.response_curve
    result: dict[str, Any] = {
        key: getattr(fit, key) for key in ("r2", "rho", "n", "method", "converged", "n_iter")
    }
    result["response"] = {"name": theta.name, "kind": _kinds.describe(theta.kind)}
    result["columns"] = [
        {"name": curve.name, "kind": _kinds.describe(curve.kind), "importance": importance}
        for curve, importance in zip(fit.curves, fit.importance.tolist(), strict=True)
    ]
    result["shrink"] = fit.settings["shrink"]
    for column, known in zip(result["columns"], fit._informed_model().inference[1:], strict=False):
        column |= {"edf": known.edf, "concurvity": known.concurvity}
    result["left_out"] = left_out
    if search is not None:
        result["stepwise"] = [step._asdict() for step in search.path]
    if forms is not None:
        result["formula"], result["formula_r2"] = forms.formula, forms.r2
        for entry, form in zip([result["response"], *result["columns"]], forms, strict=True):
            entry |= {"form": form.name, "formula": form.formula}
    return result
