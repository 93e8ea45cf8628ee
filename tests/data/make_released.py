"""Pickle every public result with the installed release: ``python make_released.py FOLDER``.

Run it once for a release, under the oldest NumPy allowed, whose pickles every later NumPy reads.
A folder that has been committed is never made again.
"""

import json
import pickle
import sys
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

import released  # noqa: E402

folder = HERE / "released" / sys.argv[1]
folder.mkdir(parents=True)
made = released.objects()
for name, result in made.items():
    (folder / f"{name}.pickle").write_bytes(pickle.dumps(result, protocol=4))
numbers = {name: released.numbers(result) for name, result in made.items()}
(folder / "numbers.json").write_text(json.dumps(numbers) + "\n")
