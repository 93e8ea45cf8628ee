"""Replacing a file in one step."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that replaces ``path`` if the block ends without an exception.

    The temporary file has the same suffix. The result has the permissions of the file it
    replaces, or those of any new file. A symbolic link keeps pointing at the new content. A
    device or a pipe cannot be replaced, so it is yielded itself.
    """
    name = os.fspath(path)
    if os.path.isdir(name):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), name)
    if os.path.exists(name):
        if not os.path.isfile(name):
            yield Path(name)
            return
        if not os.access(name, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
    target = Path(os.path.realpath(name))
    temporary = target.with_name(f".acefit-{secrets.token_hex(8)}{Path(name).suffix}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, name) from None
    try:
        # Before the content arrives, so that a private file is never readable by others.
        if target.exists():
            shutil.copymode(target, temporary)
        yield temporary
        with open(temporary, "rb+") as written:
            os.fsync(written.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
