"""Run the notebooks of each release against today's invlib. Their ledgers must not move.

This needs the git history and takes minutes, so `.ci/run` calls it and `make test` does not.
"""

import io
import os
import subprocess
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[2]


def run(path):
    NotebookClient(nbformat.read(path, as_version=4), timeout=1800).execute(cwd=path.parent)


if __name__ == "__main__":
    os.environ.pop("INVLIB_ACCEPT", None)
    os.environ["OMP_NUM_THREADS"] = "1"
    for surface in sorted(ROOT.glob("tests/released/surface_*.txt")):
        release = surface.stem.removeprefix("surface_")
        packed = subprocess.check_output(
            ["git", "archive", "--format=zip", release, "notebooks"], cwd=ROOT
        )
        with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
            zipfile.ZipFile(io.BytesIO(packed)).extractall(folder)
            ran = list(pool.map(run, sorted(Path(folder).glob("notebooks/*.ipynb"))))
        print(f"the {len(ran)} notebooks of {release} still run")
