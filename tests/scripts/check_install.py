"""Install invlib from a wheel and from a git URL, and use it outside the checkout.

Then set a chapter up from the built book's source.zip, beside Colab's IPython, and run it.

This downloads the dependencies, so `.ci/run` calls it and `make test` does not.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SOURCE_ZIP = Path(os.environ.get("BOOK_HTML") or ROOT / "_build/html", "source.zip")
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
COLAB_IPYTHON = "ipython==7.34.0"
RUN_CELLS = """import json, pathlib, IPython
shell = IPython.InteractiveShell.instance()
cells = json.loads(pathlib.Path("cells.json").read_bytes())
for cell in cells:
    shell.run_cell(cell).raise_error()
print("ran", len(cells), "cells")"""


def run(*command, cwd):
    settings = os.environ | {"PYTHONUTF8": "1", "IPYTHONDIR": str(cwd / ".ipython")}
    done = subprocess.run(command, cwd=cwd, env=settings, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def program(name, folder):
    return shutil.which(name, path=folder / SCRIPTS)


def use(folder, *requirements):
    venv.create(folder, with_pip=True)
    python = program("python", folder)
    run(python, "-m", "pip", "install", "--no-compile", *requirements, cwd=folder)
    invlib = program("invlib", folder)
    for name in "README.md", "notebooks/data/grocery.csv":
        shutil.copy(ROOT / name, folder)
    assert "oysters,do_not_stock" in run(invlib, "plan", "grocery.csv", cwd=folder)
    run(invlib, "plan", "grocery.csv", "-o", "plan.xlsx", cwd=folder)
    assert "Test passed" in run(python, "-m", "doctest", "-v", "README.md", cwd=folder)
    run(python, "-c", "from invlib import figures, ledger, simulation, tables", cwd=folder)
    installed = run(python, "-m", "pip", "freeze", cwd=folder).lower()
    assert "jupyter" not in installed


def host(folder):
    """Run the manual's set-up cell and then a chapter, in the IPython that `folder` has."""
    source = zipfile.Path(shutil.copy(SOURCE_ZIP, folder), "deteriorating-goods/")
    pages = [page for page in (source / "book").iterdir() if page.suffix == ".md"]
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    blocks = re.findall(r"```ipython3\n(.*?)```", manual, flags=re.DOTALL)
    (set_up,) = {block for block in blocks if "source.zip" in block}
    chapter = json.loads((source / "notebooks/weibull_salvage.ipynb").read_bytes())["cells"]
    cells = [set_up, *("".join(cell["source"]) for cell in chapter if cell["cell_type"] == "code")]
    (folder / "cells.json").write_text(json.dumps(cells), encoding="utf-8")
    python = program("python", folder)
    # The chapter must run on the invlib that is in the archive.
    run(python, "-m", "pip", "uninstall", "--yes", "invlib", cwd=folder)
    assert f"ran {len(cells)} cells" in run(python, "-c", RUN_CELLS, cwd=folder)
    assert COLAB_IPYTHON in run(python, "-m", "pip", "freeze", cwd=folder)


if __name__ == "__main__":
    if not SOURCE_ZIP.exists():
        sys.exit(f"{SOURCE_ZIP} is missing: build the book first, with `make book`")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        # Building in a clone keeps build files out of the checkout.
        run("git", "clone", ROOT, "clone", cwd=scratch)
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "./clone", cwd=scratch)
        (wheel,) = scratch.glob("*.whl")
        assert "invlib/py.typed" in zipfile.ZipFile(wheel).namelist()
        use(scratch / "from-wheel", wheel)
        use(scratch / "from-git", f"git+{(scratch / 'clone').as_uri()}", COLAB_IPYTHON)
        host(scratch / "from-git")
    print("invlib installs and runs from a wheel and from a git URL, and beside Colab's IPython")
