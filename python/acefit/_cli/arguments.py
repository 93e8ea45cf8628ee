"""The command's flags."""

from __future__ import annotations

import argparse
from typing import NoReturn

from .. import __version__, _files
from .._base.text import printable
from .._gam.family import FAMILIES
from .._input import kinds
from .._input.kinds import Kind, Mixed, Periodic
from . import fit, predict

_KINDS = f"{', '.join(kinds.NAMES)}, periodic:PERIOD or mixed:CODE,CODE"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"acefit: error: {printable(message)} (see {self.prog} --help)\n")


def _kind(text: str) -> tuple[str, Kind]:
    name, _, spelt = text.rpartition("=")
    word, _, numbers = spelt.strip().lower().partition(":")
    if name and word in kinds.NAMES and not numbers:
        return name, word
    try:
        if name and word == "periodic":
            return name, Periodic(float(numbers))
        if name and word == "mixed":
            return name, Mixed(map(float, numbers.split(",")))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not NAME=KIND, where KIND is {_KINDS}")


def _add_shared(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", help="CSV, TSV, whitespace table, Parquet or xlsx; - for stdin")
    command.add_argument("--stream", action="store_true", help="never hold the whole file")
    command.add_argument("--jobs", type=int, metavar="N", help="threads (default: all cores)")
    _files.add_arguments(command)


def parser() -> argparse.ArgumentParser:
    """Each subcommand sets ``run``, which takes the arguments and returns what to print."""
    top = _Parser(prog="acefit", description="Find the transformations that make a model additive.")
    top.add_argument("--version", action="version", version=f"acefit {__version__}")
    commands = top.add_subparsers(required=True, metavar="{fit,predict}")

    command = commands.add_parser("fit", help="fit a table")
    command.set_defaults(run=fit.run)
    _add_shared(command)
    add = command.add_argument_group("the model").add_argument
    add("--response", required=True, metavar="NAME", help="the column to explain")
    add("--predictors", nargs="+", action="extend", metavar="NAME", help="default: all the others")
    add("--kind", type=_kind, action="append", default=[], metavar="NAME=KIND", help=_KINDS)
    add("--weights", metavar="NAME", help="the column of weights")
    add("--family", choices=tuple(FAMILIES), help="fit a generalized additive model, not ACE")
    add("--offset", metavar="NAME", help="with --family, the column to add on the link's scale")
    add("--stepwise", action="store_true", help="add predictors while R2 gains 0.01")
    add("--avas", action="store_true", help="stabilise the variance instead of maximising R2")
    add("--robust", action="store_true", help="set outliers aside")
    shrinking = "fit penalised splines (default: unless the table is small and plain)"
    add("--shrink", action=argparse.BooleanOptionalAction, help=shrinking)
    add("--method", choices=("auto", "exact", "binned", "warp"), default="auto", help="to backfit")
    add("--missing", choices=("level", "drop", "raise"), default="level", help="in a predictor")
    add("--tol", type=float, help="how little the fit may still move")
    add("--max-iter", type=int, metavar="N", help="or after this many steps")
    add = command.add_argument_group("the results").add_argument
    add("--formulas", action="store_true", help="suggest a formula for each curve")
    add("--plot", metavar="FILE", help="draw the curves, as .png, .svg or .pdf")
    add("--report", metavar="FILE", help="write one page of HTML to pass on")
    add("--save", metavar="FILE", help="save the model as JSON")
    add("--output", metavar="FILE", help="write the transformed columns; - for stdout")
    add("--json", action="store_true", help="print the summary as JSON")

    command = commands.add_parser("predict", help="apply a saved model to a table")
    command.set_defaults(run=predict.run)
    command.add_argument("model", help="a file from --save or from fit.save")
    _add_shared(command)
    command.add_argument("--offset", metavar="NAME", help="a GAM's offset (default: as fitted)")
    command.add_argument("--output", metavar="FILE", default="-", help="default: CSV on stdout")
    return top
