"""What a release pickled still loads, and gives the numbers that it gave then."""

import json
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from sklearn.base import clone

import released

FOLDER = Path(released.__file__).parent / "data" / "released"
PICKLES = sorted(FOLDER.glob("*/*.pickle"))
EACH = pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
pytestmark = pytest.mark.filterwarnings(
    "ignore::acefit.AceWarning", "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


def flattened(value):
    return [x for item in value for x in flattened(item)] if isinstance(value, list) else [value]


def close_to(number):
    return pytest.approx(number, rel=1e-9, abs=1e-10, nan_ok=True)


@EACH
def test_a_released_pickle_gives_its_numbers(path):
    expected = flattened(json.loads((path.parent / "numbers.json").read_text())[path.stem])
    loaded = pickle.loads(path.read_bytes())
    for result in (loaded, pickle.loads(pickle.dumps(loaded))):
        found = flattened(released.numbers(result))
        assert found == [close_to(x) if isinstance(x, float) else x for x in expected]


@EACH
def test_a_released_pickle_prints_plots_and_refits(path):
    result = pickle.loads(path.read_bytes())
    assert str(result)
    if hasattr(result, "plot"):
        assert result.plot().axes
        plt.close("all")
    if hasattr(result, "get_params"):
        assert clone(result).fit(*released.scatter()).model_.r2 > 0.9


def test_the_first_release_is_covered():
    assert sum(path.parent.name == "format-1" for path in PICKLES) == 33
