"""The compiled extension, or a stand-in that lets ``acefit.reference`` work without it."""

from typing import TYPE_CHECKING, NoReturn

__all__ = ["available", "core"]


class _Unavailable:
    def __init__(self, cause: ImportError) -> None:
        self._cause = cause

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        raise ImportError(
            "acefit's compiled extension could not be loaded; reinstall the package, "
            "or use acefit.reference"
        ) from self._cause


if TYPE_CHECKING:
    from .. import _core as core
else:
    try:
        import acefit._core as core
    except ImportError as error:
        core = _Unavailable(error)

available = not isinstance(core, _Unavailable)
