from typing import Any

from ._ace._core import *  # noqa: F403
from ._backend.protocol import Nodes, Table
from ._backend.threads import Job
from ._base.checks import Floats
from ._gam._core import *  # noqa: F403
from ._input._core import *  # noqa: F403
from ._ppr._core import *  # noqa: F403
from ._single_index._core import *  # noqa: F403
from ._smoothing._core import *  # noqa: F403
from .warp._core import *  # noqa: F403

__version__: str

def transform(table: Table, curves: list[Nodes], summed: bool, job: Job) -> Floats: ...
def rank_pairs(
    table: Table, counts: bool, index: Floats | None, response: Floats | None, job: Job
) -> tuple[Any, ...]: ...
