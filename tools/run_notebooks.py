"""Run every notebook in a scratch copy, and check that its saved outputs are still current."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1]
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")
NOT_RUN = {"output_type": "stream", "name": "stdout", "text": "This cell was not run."}


def notebooks(folder: Path) -> list[Path]:
    return sorted(p for p in folder.rglob("*.ipynb") if ".ipynb_checkpoints" not in p.parts)


def code_cells(notebook: dict) -> list[dict]:
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]


def shown(cell: dict) -> str:
    """A cell's outputs as text. Figures count only as present; warnings and bars not at all."""
    parts = []
    for output in cell["outputs"]:
        data = output.get("data", {})
        if "image/png" in data:
            parts.append("figure")
        elif output.get("name") != "stderr":
            parts.append("".join(output.get("text") or data.get("text/plain", "")))
    return "\n".join(parts)


def agree(saved: str, fresh: str) -> bool:
    """Whether two outputs have the same words, and the same numbers up to rounding error."""
    words = [re.findall(r"[A-Za-z]+", NUMBER.sub(" ", text)) for text in (saved, fresh)]
    old, new = ([float(x) for x in NUMBER.findall(text)] for text in (saved, fresh))
    close = (math.isclose(a, b, rel_tol=1e-3, abs_tol=1e-7) for a, b in zip(old, new))
    return words[0] == words[1] and len(old) == len(new) and all(close)


def passes(path: Path) -> bool:
    """Run and save a notebook in its own process, so that no chapter's settings reach another."""
    command = [Path(sys.executable).with_name("nbdev-test"), path, "--save"]
    done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True)
    if done.returncode:
        print(done.stdout + done.stderr)
    return not done.returncode


def main(root: Path = ROOT) -> int:
    names = [path.relative_to(root) for path in notebooks(root / "nbs")]
    if not names:
        print("There are no notebooks to run.")
        return 1
    with tempfile.TemporaryDirectory() as folder:
        scratch, stale = Path(folder), 0
        shutil.copy(ROOT / "pyproject.toml", scratch)
        shutil.copytree(root / "nbs", scratch / "nbs")
        for name in names:  # so that a skipped cell cannot pass on its saved output
            notebook = json.loads((scratch / name).read_text("utf-8"))
            for cell in code_cells(notebook):
                cell["outputs"] = [NOT_RUN]
            (scratch / name).write_text(json.dumps(notebook), "utf-8")
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
            if not all(list(pool.map(passes, [scratch / name for name in names]))):
                return 1
        for name in names:
            pair = (code_cells(json.loads((p / name).read_text("utf-8"))) for p in (root, scratch))
            for saved, fresh in zip(*pair, strict=True):
                if not agree(shown(saved), shown(fresh)):
                    stale += 1
                    print(f"{name}: stale output. Saved:\n{shown(saved)}\nNow:\n{shown(fresh)}\n")
    print(f"{len(names)} notebooks ran; {stale} stale outputs" + "; run make export" * bool(stale))
    return int(stale > 0)


if __name__ == "__main__":
    sys.exit(main())
