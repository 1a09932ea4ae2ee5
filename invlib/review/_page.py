"""A review's text as Markdown for a notebook, and as one HTML file that needs no other."""

import base64
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import sympy as sp
from latex2mathml.converter import convert

from invlib import _files, tables
from invlib._formulas import typeset
from invlib.cycle import Cycle
from invlib.cycle._writing import stated
from invlib.errors import Refusal

# Look-alikes, so that no name can become a tag.
_MARKS = {"less": "＜", "greater": "＞", "backslash": "＼", "bar": "|"}
_MARKS |= {"asciitilde": "∼", "asciicircum": "＾"}
_MARK = "<!-- Written by invlib, which may replace this file until you edit it. {} -->\n"
# Reports that were written before there was such a mark begin and end like this.
_UNMARKED = re.compile(
    r'<!DOCTYPE html>\n<html lang="en"><head>.*<h2>What is inference</h2>\n<p>[^<]*</p>\n'
    r"</body></html>\n",
    re.DOTALL,
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 58rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2rem; font-size: 1.25rem; }
.lead { padding: 0.8rem 1rem; background: #eef3f6; border-left: 4px solid #0072b2; }
.wide { overflow-x: auto; margin: 0.6rem 0; }
math { font-size: 1.1em; padding: 0.3em 0; }
mtd { padding: 0.2em 0; }
mtd[columnalign=left] { text-align: left; text-align: -webkit-left; }
mtd[columnalign=right] { text-align: right; text-align: -webkit-right; }
table { border-collapse: collapse; font-size: 0.9em; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.6rem; border-bottom: 1px solid #ccc; text-align: left; }
img { max-width: 100%; }
"""


class Block(NamedTuple):
    """A heading, lead, text, table, model or figure. Its words are never markup."""

    kind: str
    content: Any


def as_markdown(blocks: Iterable[Block]) -> str:
    parts = []
    for kind, content in blocks:
        if kind == "table":
            parts.append(tables.show(content.map(tables.literal).rename(columns=tables.literal)))
        elif isinstance(content, str):
            words = tables.literal(" ".join(content.split()))
            parts.append(tables.Text(words if kind == "text" else f"**{words}**"))
    return "\n\n".join(part.markdown for part in parts)


def free_path(path: str | os.PathLike[str], overwrite: bool) -> Path:
    if (target := Path(path)).suffix not in (".html", ".htm"):
        raise Refusal(f"the report's name must end in .html, but it is {target.name}")
    if target.is_file() and target.stat().st_size and not overwrite:
        text = target.read_text(encoding="utf-8", errors="replace")
        page = text[: text.rfind("<!--")]
        if text != _marked(page) and not _UNMARKED.fullmatch(text):
            raise FileExistsError(
                f"{target} is not a report as we wrote it; choose another name, or pass "
                "overwrite=True"
            )
    return target


def write(target: Path, title: str, blocks: Iterable[Block]) -> None:
    _files.write({target: _marked(_as_html(title, blocks))})


def _marked(page: str) -> str:
    return page + _MARK.format(hashlib.sha256(page.encode()).hexdigest()[:12])


def _as_html(title: str, blocks: Iterable[Block]) -> str:
    body, title = "\n".join(map(_html, blocks)), " ".join(title.split())
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{escape(title)}</title>"
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style></head>\n'
        f"<body><h1>{escape(title)}</h1>\n{body}\n</body></html>\n"
    )


def _html(block: Block) -> str:
    kind, content = block
    if kind == "table":
        return f'<div class="wide">{pd.DataFrame.to_html(content, index=False, border=0)}</div>'
    if kind == "figure":
        data = base64.b64encode(content._repr_png_()).decode()
        return f'<img alt="The objective around the optimum" src="data:image/png;base64,{data}">'
    if kind == "model":
        return "\n".join(f'<div class="wide">{_mathml(x)}</div>' for x in _equations(content))
    opening = {"heading": "h2", "lead": 'p class="lead"', "text": "p"}[kind]
    return f"<{opening}>{escape(content)}</{opening.split()[0]}>"


def _equations(model: Cycle | dict[Any, Any]) -> Iterator[str]:
    if isinstance(model, Cycle):
        for lines in stated(model).values():
            yield from (typeset.numbered(line.body, "") for line in lines)
        return
    for subject, formula in model.items():
        left, *ends = subject if isinstance(subject, tuple) else (subject,)
        span: tuple[Any, ...] = ()
        if ends:
            (start, end), (time,) = ends, left.args
            span = sp.S(start), time, sp.S(end)
        yield typeset.display([left, sp.S(formula)], "", span=span)


def _mathml(latex: str) -> str:
    """MathML needs no script or font, so the page works as an attachment."""
    # The converter knows neither extra space between lines nor the names of marks in text.
    plain = re.sub(r"\\text([a-z]+)\{\}", lambda mark: _MARKS[mark[1]], latex.replace("[3pt]", ""))
    # A browser leaves no room between the columns of a table of cases.
    plain = re.sub(r"(?<=\s)&(?= *\\text\{(for|if|otherwise))", r"& \\quad ", plain)
    return re.sub(r"\\([_%#$&])", r"\1", convert(plain, display="block"))
