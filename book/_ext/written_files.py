"""A Sphinx extension that publishes the files which a notebook writes and links to.

Each keeps its place beside its page, so one link works in the book and in JupyterLab.
"""

import re
import shutil
import subprocess
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

# Git ignores these folders of notebooks/.
FOLDERS = {"manuscript", "reports"}
FIGURE = re.compile(r"\\includegraphics(?:\[[^]]*\])?\{([^{}/]+)\}")
LOG = logging.getLogger(__name__)


def with_its_figures(file: Path) -> list[Path]:
    names = FIGURE.findall(file.read_text(encoding="utf-8")) if file.suffix == ".tex" else []
    return [file, *(file.with_name(name) for name in names)]


def compile_beside(source: Path) -> bool:
    """Put the manuscript's PDF beside it, if this machine has a TeX that can make one."""
    if not (program := shutil.which("pdflatex")):
        return False
    with TemporaryDirectory() as scratch:
        options = ["-interaction=batchmode", "-halt-on-error", f"-output-directory={scratch}"]
        # The later runs fill in the references, and line up the columns of a long table.
        for _ in range(3):
            command = [program, *options, source.name]
            if subprocess.run(command, cwd=source.parent, capture_output=True).returncode:
                # A warning would stop the build, where TeX may only lack a package.
                LOG.info(f"pdflatex did not compile {source.name}", color="yellow")
                return False
        shutil.copy(Path(scratch, f"{source.stem}.pdf"), source.parent)
    return True


def publish(app: Sphinx, link: nodes.Element) -> list[nodes.Node]:
    """Copy the file that a link names into the site, and give what should stand for the link."""
    address, words = link["reftarget"], link[0].children
    place = Path(app.env.docname).parent / address
    source, copy = Path(app.srcdir, place), Path(app.outdir, place)
    if app.builder.format != "html":
        return list(words)
    if not source.is_file():
        if app.config.nb_execution_mode != "off":
            LOG.warning(f"the notebook links to {address}, but did not write it", location=link)
        return list(words)
    copy.parent.mkdir(parents=True, exist_ok=True)
    for file in with_its_figures(source):
        shutil.copy(file, copy.parent)
    shown = [nodes.reference("", "", *words, refuri=address)]
    if source.suffix == ".tex" and compile_beside(copy):
        pages = str(PurePosixPath(address).with_suffix(".pdf"))
        compiled = nodes.reference("", "compiled, as a PDF", refuri=pages)
        shown += [nodes.Text(" ("), compiled, nodes.Text(")")]
    return shown


def publish_linked_files(app: Sphinx, tree: nodes.document) -> None:
    kinds = addnodes.download_reference, addnodes.pending_xref
    for link in list(tree.findall(lambda node: isinstance(node, kinds))):
        if str(PurePosixPath(link["reftarget"]).parent) in FOLDERS:
            link.parent.replace(link, publish(app, link))


def setup(app: Sphinx) -> dict[str, bool]:
    # Sphinx would make a download of each, which a browser saves and does not open.
    app.connect("doctree-read", publish_linked_files, priority=100)
    return {"parallel_read_safe": True}
