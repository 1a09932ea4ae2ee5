"""Install invlib from a wheel and from a git URL, and use it outside the checkout.

This downloads the dependencies, so `.ci/run` calls it and `make test` does not.
"""

import shutil
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def use(requirement, folder):
    venv.create(folder, with_pip=True)
    python = folder / "bin/python"
    run(python, "-m", "pip", "install", "--no-compile", requirement, cwd=folder)
    for name in "README.md", "notebooks/data/grocery.csv":
        shutil.copy(ROOT / name, folder)
    assert "oysters,do_not_stock" in run(folder / "bin/invlib", "plan", "grocery.csv", cwd=folder)
    run(folder / "bin/invlib", "plan", "grocery.csv", "-o", "plan.xlsx", cwd=folder)
    assert "Test passed" in run(python, "-m", "doctest", "-v", "README.md", cwd=folder)
    run(python, "-c", "from invlib import figures, ledger, simulation, tables", cwd=folder)
    installed = run(python, "-m", "pip", "freeze", cwd=folder).lower()
    assert "sympy" not in installed and "jupyter" not in installed


with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    # Building in a clone keeps build files out of the checkout.
    run("git", "clone", ROOT, "clone", cwd=scratch)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "./clone", cwd=scratch)
    (wheel,) = scratch.glob("*.whl")
    assert "invlib/py.typed" in zipfile.ZipFile(wheel).namelist()
    use(wheel, scratch / "from-wheel")
    use(f"git+{(scratch / 'clone').as_uri()}", scratch / "from-git")
print("invlib installs and runs from a wheel and from a git URL")
