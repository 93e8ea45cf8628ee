"""The models as scikit-learn estimators (the extra "sklearn")."""

from .._base import extras as _extras

_extras.require("sklearn", "sklearn")

from ._ace import ACERegressor, ACETransformer  # noqa: E402
from ._gam import GAMClassifier, GAMRegressor  # noqa: E402
from ._ppr import PPRRegressor  # noqa: E402

__all__ = ["ACERegressor", "ACETransformer", "GAMClassifier", "GAMRegressor", "PPRRegressor"]

# Pickles then name the public module, which outlives any rearrangement of this folder.
for _name in __all__:
    globals()[_name].__module__ = __name__
