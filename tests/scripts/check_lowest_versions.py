"""Run the quick tests, and "Check your own paper", on the oldest libraries that we allow.

This downloads those libraries, so `.ci/run` calls it and `make test` does not.
"""

import os
import shutil
import subprocess
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TEST_TOOLS = ["hypothesis", "nbclient", "nbval", "playwright", "pytest", "pytest-xdist"]


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [line.replace(">=", "==") for line in project["dependencies"]]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder, with_pip=True)
        programs = folder / "bin"
        # A notebook's kernel is whichever `python` comes first on the path.
        settings = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
        settings |= {"PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1"}

        def run(program, *arguments, cwd=ROOT):
            subprocess.run([programs / program, *arguments], cwd=cwd, env=settings, check=True)

        run("pip", "install", "--quiet", *lowest_versions(), *TEST_TOOLS)
        run("pytest", "--quiet", "--numprocesses", "2", "@tests/quick.txt")
        notebooks = shutil.copytree(ROOT / "notebooks", folder / "notebooks")
        run("jupyter-execute", "check_a_paper.ipynb", cwd=notebooks)
    print("the quick tests and a review pass on", ", ".join(lowest_versions()))
