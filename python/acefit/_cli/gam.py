"""``acefit fit --family``."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from .._files.libraries import Frame, pd
from .._gam.api import gam_fit
from .._gam.result import GamFit
from .._input import kinds


def refuse_conflicts(arguments: Namespace) -> None:
    """Flags that belong to ACE alone, or to a GAM alone."""
    given = vars(arguments) | {"method": arguments.method != "auto"}
    if arguments.offset and not arguments.family:
        raise ValueError("--offset needs --family, as in --family poisson")
    for flag in ("stream", "stepwise", "avas", "robust", "formulas", "method"):
        if arguments.family and given[flag]:
            raise ValueError(f"--{flag} is for ACE, so it cannot go with --family")


def fit(frame: Frame, response: str, named: dict[str, Any], keywords: dict[str, Any]) -> GamFit:
    """``named`` has the family, and the columns of weights and offset. ``keywords`` are ACE's."""
    if keywords["y_kind"] not in ("auto", "linear", "categorical"):
        raise ValueError(f"--family leaves the response as it is; give {response!r} no --kind")
    shared = ("kinds", "n_jobs", "progress", "shrink", "missing", "tol", "max_iter")
    options = {name: keywords[name] for name in shared if name in keywords}
    return gam_fit(frame, response, **named, **options)


def _offset(fit: GamFit, frame: Frame) -> Any:
    return frame[name] if isinstance(name := fit.settings["offset"], str) else None


def transformed(fit: GamFit, frame: Frame) -> Frame:
    """The fitted mean, then each curve."""
    result = pd.DataFrame(fit.transform(frame), columns=fit.feature_names)
    means = fit.predict(frame, _offset(fit, frame))
    result.insert(0, f"predicted_{fit._schema.specs[0].name}", means, allow_duplicates=True)
    return result


def described(fit: GamFit, left_out: list[str]) -> dict[str, Any]:
    """The summary, for JSON."""
    members = ("family", "link", "intercept", "deviance", "null_deviance", "deviance_explained")
    result = {
        key: getattr(fit, key) for key in (*members, "dispersion", "n", "converged", "n_iter")
    }
    spec, figures = fit._schema.specs[0], ("importance", "edf", "concurvity")
    result["response"] = {"name": spec.name} | ({"classes": spec.levels} if spec.levels else {})
    result["columns"] = [{"name": c.name, "kind": kinds.describe(c.kind)} for c in fit.curves]
    for key in figures:
        for column, value in zip(result["columns"], getattr(fit, key).tolist(), strict=True):
            column[key] = value
    return result | {"shrink": fit.settings["shrink"], "left_out": left_out}
