"""The committed library is exactly what the notebooks export, and the notebook check can fail."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import run_notebooks

ROOT = Path(__file__).parents[1]


def modules(root):
    return {p.relative_to(root): p.read_text("utf-8") for p in (root / "ordlit").rglob("*.py")}


def test_library_matches_notebooks(tmp_path):
    shutil.copytree(ROOT / "nbs", tmp_path / "nbs")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    subprocess.run([Path(sys.executable).with_name("nbdev-export")], cwd=tmp_path, check=True)
    assert len(modules(ROOT)) > 20
    assert modules(tmp_path) == modules(ROOT)


def test_no_notebooks_is_a_failure(tmp_path):
    assert run_notebooks.main(tmp_path) == 1


@pytest.mark.parametrize(
    "source, saved, status", [("print(2)", "2", 0), ("print(3)", "2", 1), ("1 / 0", "", 1)]
)
def test_stale_or_failing_cells_are_caught(tmp_path, source, saved, status):
    output = {"output_type": "stream", "name": "stdout", "text": saved}
    cell = {"cell_type": "code", "id": "a", "metadata": {}, "execution_count": None}
    cells = [cell | {"source": source, "outputs": [output]}]
    (tmp_path / "nbs").mkdir()
    notebook = {"cells": cells, "metadata": {}, "nbformat": 4, "nbformat_minor": 5}
    (tmp_path / "nbs" / "one.ipynb").write_text(json.dumps(notebook))
    assert run_notebooks.main(tmp_path) == status
