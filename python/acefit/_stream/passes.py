"""The second and third passes, and the steps between them that need no rows."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._ace import classes, diagnostics, driver
from .._ace.options import SINGLE_FIT_ONLY, Request
from .._ace.plain_tables import MAX_STREAMED_ROWS
from .._ace.result import AceFit
from .._backend import native
from .._backend.protocol import Model, Table
from .._backend.threads import job
from .._base.checks import Floats, floats
from .._curves.classifier import Classifier, has_classes
from .._input import dataset
from .._input.dataset import Count
from .._input.schema import Schema, errors_with_column_names
from . import piece as _piece
from .survey import Survey


class Plan(NamedTuple):
    """All that the later passes need of the first. It holds no rows."""

    schema: Schema
    weighted: bool
    total: Count
    fingerprint: int
    hashes: list[Floats]
    edges: list[list[float]]
    #: With ``shrink`` settled.
    request: Request


class Solved(NamedTuple):
    """The curves before they are measured on the rows, and the cells of the sum of phi."""

    model: tuple[Any, ...]
    edges: list[float]
    classifier: Classifier | None = None


class Sums(NamedTuple):
    """What a later pass yields."""

    values: Floats
    fingerprint: int


def request(caller: str, keywords: dict[str, Any]) -> Request:
    """The keywords of ``ace_fit`` that make sense without the rows at hand."""
    checked = Request.of(caller, keywords, (*SINGLE_FIT_ONLY, "weights", "algorithm"))
    if checked.method == "exact":
        raise ValueError(f"{caller}() always uses method='warp': 'exact' needs all rows in memory")
    return checked


def plan(survey: Survey | None, request: Request) -> Plan:
    """Place every column's cells."""
    if survey is None:
        raise ValueError("too few rows: the source has none")
    schema, total = survey.schema, dataset.enough_rows(survey.total)
    request.check_responses(schema)
    if survey.total_weight < 1e-30 * total.rows:
        raise ValueError("the weights average below 1e-30; rescale them all")
    sample, request = survey.sample(), dataclasses.replace(request, progress=False)
    request.settle_shrink(schema, sample, total, MAX_STREAMED_ROWS, counts=survey.counts)
    method = "fine" if request.shrink else "warp"
    edges = native.core.stream_edges(sample, total.rows, method, job(request.n_jobs))
    hashes = list(map(_piece.label_hashes, schema.specs))
    return Plan(schema, survey.weighted, total, survey.fingerprint, hashes, edges, request)


def read(piece: Any, place: str, plan: Plan, request: Request) -> Table | None:
    """A piece as the plan's columns; None if it has no rows."""
    schema = plan.schema
    with _piece.errors_with_place(place):
        predictors, responses, weights = _piece.opened(piece)
        if not predictors.rows:
            return None
        found = predictors.names, responses.names, weights is not None
        _piece.require_layout(found, _piece.layout(schema, plan.weighted))
        columns = schema.response_columns(responses) + schema.predictor_columns(predictors)
        table = Table(columns, schema.responses, weights)
        return dataset.without_missing(schema, table, request.missing)


def summed(table: Table | None, plan: Plan, solved: Solved | None, request: Request) -> Sums | None:
    """The tables of some rows; or once the curves are ``solved``, the sums that measure them."""
    if table is None:
        return None
    with _piece.errors_with_place("the source changed after the first pass"):
        fingerprint = _piece.fingerprint(plan.schema.specs, table, plan.hashes, request.n_jobs)
    work = job(request.n_jobs)
    if solved is None:
        return Sums(native.core.stream_tabulate(table, plan.edges, work), fingerprint)
    return Sums(native.core.stream_tally(table, solved.model, solved.edges, work), fingerprint)


def added(parts: Iterable[Sums | None]) -> Sums | None:
    """Their total, in order. No part is changed, since a cluster may need it again."""
    values, fingerprint = None, 0
    for part in parts:
        if part is not None:
            values = part.values.copy() if values is None else np.add(values, part.values, values)
            fingerprint = (fingerprint + part.fingerprint) % _piece.WORD
    return None if values is None else Sums(values, fingerprint)


def _of_the_same_rows(sums: Sums | None, plan: Plan) -> Floats:
    if sums is None or sums.fingerprint != plan.fingerprint:
        raise ValueError(
            f"the source gave {'no' if sums is None else 'different'} rows on a later pass; it is "
            "read three times, and must start afresh and give the same rows each time"
        )
    # What has crossed a network may be misaligned.
    return floats(sums.values, "the sums")


def solve(survey: Survey, plan: Plan, tables: Sums | None, request: Request) -> Solved:
    """Run the double loop on the tables."""
    sums, work = _of_the_same_rows(tables, plan), job(request.n_jobs)
    with errors_with_column_names(plan.schema.specs):
        model, edges = native.core.stream_solve(
            survey.sample(), plan.total.rows, plan.edges, sums, plan.request.options(), work
        )
    if not has_classes(plan.schema.specs[: plan.schema.responses]):
        return Solved(model, edges)
    sample, (theta, *phis) = survey.sample(), Model.of(model).curves
    options = classes.for_sums(plan.request.options(), theta)
    variates: list[list[Any]] = [phis]
    if options.solutions > 1:
        variates = native.core.stream_discriminants(sample, plan.edges, sums, options, work)
    classifier = classes.calibrated(
        driver.extension(), sample, plan.total.observations, theta, variates, request.n_jobs
    )
    return Solved(model, edges, classifier)


def finish(
    plan: Plan, solved: Solved, tally: Sums | None, request: Request, plot_rows: Floats | None
) -> AceFit:
    """Standardise the curves on all the rows, and warn as any fit does."""
    schema, sums = plan.schema, _of_the_same_rows(tally, plan)
    like = Table([spec.column(np.empty(0)) for spec in schema.specs], schema.responses)
    with errors_with_column_names(schema.specs):
        fields = native.core.stream_finish(like, solved.model, solved.edges, sums, job(1))
    no_rows = "it was fitted in batches, without ever holding all the rows"
    model, settings = Model.of(fields), plan.request.settings(weighted=plan.weighted)
    fit = AceFit(schema, model, "warp", plan.total.rows, settings, no_rows, plot_rows)
    fit._classifier = solved.classifier
    diagnostics.review(fit, plan.total.observations, plan.request.needs_screening)
    return fit
