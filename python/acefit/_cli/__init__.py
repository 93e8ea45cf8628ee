"""The ``acefit`` command (the extra "cli"): it runs a subcommand, and words whatever goes wrong."""

from __future__ import annotations

import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

from .._base.text import printable
from .._base.warnings import AceWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Remarks wait for the end, so that a failure is one line.
    remarks: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AceWarning)
            from .arguments import parser

            arguments = parser().parse_args(argv)
            report = arguments.run(arguments, remarks.append)
        remarks += [f"warning: {w.message}" for w in caught if issubclass(w.category, AceWarning)]
        for remark in dict.fromkeys(remarks):
            _say(remark)
        if report:
            print(report, file=sys.stderr if arguments.output == "-" else sys.stdout, flush=True)
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    except OSError as error:
        _say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return 1
    except MemoryError:
        _say("error: out of memory; try --stream")
        return 1
    except (ValueError, TypeError, ImportError) as error:
        counting = " (rows of data count from 0)" if re.search(r"in row \d", str(error)) else ""
        _say(f"error: {error}{counting}")
        return 1
    return 0


def _say(text: str) -> None:
    print(f"acefit: {printable(text)}", file=sys.stderr)
