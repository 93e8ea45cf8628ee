"""Rust's modules import only downward. import-linter holds Python's to the same rule."""

import re
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "rust" / "core" / "src"
#: Any other module is a model, and lies above all of these.
LAYERS = {"base": 0, "smooth": 1, "resistant": 1, "data": 2, "warp": 2, "additive": 3}


@pytest.mark.parametrize("folder", sorted(path.name for path in SOURCE.iterdir() if path.is_dir()))
def test_a_rust_module_uses_only_lower_layers(folder):
    text = "".join(path.read_text(encoding="utf-8") for path in (SOURCE / folder).rglob("*.rs"))
    assert "crate::{" not in text
    used = set(re.findall(r"crate::(\w+)", text)) - {folder}
    assert [name for name in used if LAYERS.get(name, 4) >= LAYERS.get(folder, 4)] == []
