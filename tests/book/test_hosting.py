"""What a published book gives away: links to its own repository, its source and its text."""

import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest
from jupyter_book.cli.main import main as jupyter_book
from sphinx.errors import ConfigError

ROOT = Path(__file__).parents[2]


def extension(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / f"book/_ext/{name}.py")))


def links_of_a_book(folder, text, monkeypatch):
    """Build a book of one notebook with the real settings, and give the links on its page."""
    shutil.copy(ROOT / "_config.yml", folder)
    shutil.copytree(ROOT / "book", folder / "book")
    (folder / "_toc.yml").write_text("format: jb-book\nroot: notebooks/one\n", encoding="utf-8")
    (folder / "notebooks").mkdir(exist_ok=True)
    # With no kernel to start, the build is quick.
    settings = (folder / "_config.yml").read_text(encoding="utf-8")
    (folder / "_config.yml").write_text(settings.replace(": force", ': "off"'), encoding="utf-8")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(f"# Title\n{text}")])
    nbformat.write(notebook, folder / "notebooks/one.ipynb")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    jupyter_book(["build", str(folder), "--warningiserror"], standalone_mode=False)
    page = (folder / "_build/html/notebooks/one.html").read_text(encoding="utf-8")
    return set(re.findall(r'<a [^>]*href="([^"]*)"', page))


def outside_links(folder, address, monkeypatch):
    monkeypatch.setenv("BOOK_REPOSITORY", address)
    monkeypatch.setenv("BOOK_BRANCH", "trunk")
    return {link for link in links_of_a_book(folder, "", monkeypatch) if link.startswith("http")}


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
    extension("finishing").link_repository(None, config)
    return config.html_theme_options


def test_a_private_server_gets_source_buttons_only(monkeypatch):
    options = options_for("https://git.example.org/OWNER/NAME", monkeypatch)
    assert options["use_source_button"] and "launch_buttons" not in options


def test_a_malformed_address_stops_the_build(monkeypatch):
    with pytest.raises(ConfigError, match="BOOK_REPOSITORY must look like"):
        options_for("OWNER/NAME", monkeypatch)


OWN = {"README.md", "invlib/model.py", "notebooks/data/crème.csv"}
PRIVATE = {"notes.md", "invlib/trial.py", "notebooks/data/my shop.csv", "notebooks/Untitled.ipynb"}


def add_files(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name, encoding="utf-8")


def packed(folder, target):
    extension("source_zip").pack(folder, target)
    with zipfile.ZipFile(target) as archive:
        return {name.removeprefix("deteriorating-goods/") for name in archive.namelist()}


def test_the_source_holds_no_file_of_a_readers_own(tmp_path):
    clone, first = tmp_path / "clone", tmp_path / "first.zip"
    add_files(clone, {*OWN, "deleted.md"})
    for command in ["init", "--quiet"], ["add", "."]:
        subprocess.run(["git", *command], cwd=clone, check=True)
    (clone / "deleted.md").unlink()
    add_files(clone, PRIVATE)
    assert packed(clone, first) == {*OWN, ".source-files"}

    # Unpacked inside a checkout, the archive must still go by its own list.
    shutil.unpack_archive(first, clone)
    add_files(clone / "deteriorating-goods", PRIVATE)
    assert packed(clone / "deteriorating-goods", tmp_path / "again.zip") == {*OWN, ".source-files"}


def test_with_no_record_of_its_own_files_the_source_is_only_a_note(tmp_path):
    add_files(tmp_path / "copy", OWN | PRIVATE)
    assert packed(tmp_path / "copy", tmp_path / "source.zip") == {"README.txt"}


def test_a_written_file_is_published_if_a_page_links_to_it(tmp_path, monkeypatch):
    written = {"reports/report.html", "manuscript/paper.tex", "manuscript/paper-figure.pdf"}
    add_files(tmp_path / "notebooks", {*written, "reports/private.html"})
    article = r"\documentclass{article}\begin{document}Text\end{document}"
    article += r"\includegraphics[width=1cm]{paper-figure.pdf}"
    (tmp_path / "notebooks/manuscript/paper.tex").write_text(article, encoding="utf-8")
    text = "[A report](reports/report.html) and [a paper](manuscript/paper.tex)"
    links = links_of_a_book(tmp_path, text, monkeypatch)
    site = tmp_path / "_build/html/notebooks"
    compiled = {"manuscript/paper.pdf"} if shutil.which("pdflatex") else set()
    assert {path.relative_to(site).as_posix() for path in site.glob("*/*")} == written | compiled
    assert links & (written | compiled) == written - {"manuscript/paper-figure.pdf"} | compiled


def test_with_no_tex_there_is_no_pdf_and_no_error(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert extension("written_files").compile_beside(tmp_path / "paper.tex") is False


@pytest.mark.parametrize(
    ("latex", "text"),
    [
        (r"\(\alpha\beta t^{\beta-1}\)", "αβ t^(β-1)"),
        (r"\frac{a + b}{2T} \le \sqrt{1 + \lambda}", "(a + b)/2T ≤ √(1 + λ)"),
        (r"\frac{1}{\frac{x}{y} + 1}", "1/(x/y + 1)"),
        (r"\mathit{TC}(t_1) = 69{,}542", "TC(t₁) = 69,542"),
        (r"\Theta\,e^{x_{12}} \approx 5\%", "Θ e^x₁₂ ≈ 5%"),
    ],
)
def test_a_formula_in_a_search_excerpt(latex, text):
    assert extension("passages").as_plain_text(latex) == text
