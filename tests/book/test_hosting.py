"""A published book links to the repository that it was told of, and to no other."""

import re
import runpy
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest
from jupyter_book.cli.main import main as jupyter_book
from sphinx.errors import ConfigError

ROOT = Path(__file__).parents[2]


def outside_links(folder, address, monkeypatch):
    """Build a book of one notebook with the real settings, and give the links that leave it."""
    shutil.copy(ROOT / "_config.yml", folder)
    shutil.copytree(ROOT / "book", folder / "book")
    (folder / "_toc.yml").write_text("format: jb-book\nroot: notebooks/one\n", encoding="utf-8")
    (folder / "notebooks").mkdir()
    # With no kernel to start, the build is quick.
    settings = (folder / "_config.yml").read_text(encoding="utf-8")
    (folder / "_config.yml").write_text(settings.replace(": force", ': "off"'), encoding="utf-8")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("# Title")])
    nbformat.write(notebook, folder / "notebooks/one.ipynb")
    monkeypatch.setenv("BOOK_REPOSITORY", address)
    monkeypatch.setenv("BOOK_BRANCH", "trunk")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    jupyter_book(["build", str(folder), "--warningiserror"], standalone_mode=False)
    page = (folder / "_build/html/notebooks/one.html").read_text(encoding="utf-8")
    return set(re.findall(r'<a [^>]*href="(https?:[^"]*)"', page))


def test_an_address_gives_source_and_launch_buttons(tmp_path, monkeypatch):
    assert outside_links(tmp_path, "https://github.com/OWNER/NAME.git", monkeypatch) == {
        "https://github.com/OWNER/NAME",
        "https://github.com/OWNER/NAME/blob/trunk/notebooks/one.ipynb?plain=1",
        "https://mybinder.org/v2/gh/OWNER/NAME/trunk?urlpath=lab/tree/notebooks/one.ipynb",
    }


def test_no_address_gives_no_buttons(tmp_path, monkeypatch):
    assert outside_links(tmp_path, "", monkeypatch) == set()


def options_for(address, monkeypatch):
    monkeypatch.setenv("BOOK_REPOSITORY", address)
    config = SimpleNamespace(html_theme_options={})
    runpy.run_path(str(ROOT / "book/_ext/finishing.py"))["link_repository"](None, config)
    return config.html_theme_options


def test_a_private_server_gets_source_buttons_only(monkeypatch):
    options = options_for("https://git.example.org/OWNER/NAME", monkeypatch)
    assert options["use_source_button"] and "launch_buttons" not in options


def test_a_malformed_address_stops_the_build(monkeypatch):
    with pytest.raises(ConfigError, match="BOOK_REPOSITORY must look like"):
        options_for("OWNER/NAME", monkeypatch)
