"""Take the marks of LaTeX, Markdown and PDF fonts off a table, and leave what its reader sees."""

import re
import unicodedata
from contextlib import suppress

from invlib._numerals import latin
from invlib.errors import Refusal

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_OPTION = r"(?:\[[^\]\n]*\])"
# What stands for a sign that cannot be read, such as a picture or a letter of a private font.
LOST = "\ufffd"
LOST_SIGN = re.compile(rf"^{LOST} ?(?=\.?\d)")
# The Symbol font keeps its signs where other fonts keep these, and a PDF adds U+F000 to each.
_SYMBOLS = dict(
    zip(
        "abcdefghijklmnpqrstuwxyzDFGLPQSW*-´",
        "αβχδεφγηιφκλμνπθρστυωξψζΔΦΓΛΠΘΣΩ*−×",
        strict=True,
    )
) | {x: x for x in " %()+,./0123456789=[]"}
SYMBOL_FONT = str.maketrans(_SYMBOLS)
_PRIVATE_SYMBOLS = {0xF000 + ord(x): sign for x, sign in _SYMBOLS.items()}
_INVISIBLE = re.compile(r"[\u200b-\u200f\u202a-\u202e\u2060-\u2064\ufeff]|(?<=[a-z])\xad(?=[a-z])")
_UNREADABLE = re.compile(r"[\0-\x08\x0e-\x1f\x7f-\x9f\ue000-\uf8ff]|\(cid:\d+\)")
_IS_TABULAR = re.compile(r"\\begin\{(tabular|longtable|array)|&.*\\\\")
_ENVIRONMENT = re.compile(rf"\\(?:begin|end)(?:{_GROUP}|{_OPTION})+")
_UNSEEN = re.compile(
    rf"\\(?:hline|(?:top|mid|bottom)rule|addlinespace|centering)\b{_OPTION}?"
    rf"|\\multirow{_OPTION}?{_GROUP}(?:{_GROUP}|\*)"
    rf"|\\(?:cline|cmidrule|label|noalign|h?phantom|[hv]space|tnote|(?:text|cell|row)?color)"
    rf"{_OPTION}?(?:\(\w*\))?{_GROUP}"
)
_STYLE = re.compile(
    r"\\(?:(?:text|math)(?:bf|it|rm|sf|tt|cal)?|bf|it|rm|bm|emph|bold(?:math|symbol)|bfseries"
    r"|underline|num|left|right|small|footnotesize|caption|[hm]box|operatorname|displaystyle)"
    r"(?![a-zA-Z]) *|\\[!()]|(?<!\\)[${}]"
)
_SIGNS = {"times": "×", "cdot": "·", "ast": "*", "star": "*", "dagger": "†", "ddagger": "‡"}
_SIGNS |= {"textminus": "-", "pounds": "£", "euro": "€", "approx": "≈", "quad": " "}
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
_EMPHASIS = re.compile(r"(\*{2,3}|__|`)(?=[^\s*_])(.+?)\1(?!\*)|^([*_])([^\s*_].*)\3$")


def legible(text: str) -> str:
    """The text with one kind of line break, and with the signs that a PDF's fonts stand for."""
    text = _INVISIBLE.sub("", re.sub(r"\r\n|[\r\f\v\x85\u2028\u2029]", "\n", text))
    text = text.translate(_PRIVATE_SYMBOLS).replace("\xad", "−")
    # Many of Elsevier's PDFs give these for an equals sign and a plus.
    text = re.sub(r"þ(?= ?\d)", "+", re.sub(r"(?<=\w) ?¼ ?(?=[-−]?\d)", " = ", text))
    return _UNREADABLE.sub(LOST, text)


def illegible(cell: str) -> Refusal:
    return Refusal(
        f"the {LOST} in {cell!r} is a picture, or a sign that was lost in copying, such as a minus "
        "or a Greek letter. Type that sign in its place"
    )


def untabulated(text: str) -> str:
    """The source of a LaTeX table with tabs between its cells, and each row on its own line."""
    if not _IS_TABULAR.search(text):
        return text
    text = _UNSEEN.sub("", _without_page_breaks(re.sub(r"(?<!\\)%.*", "", text)))
    text = re.sub(
        rf"\\multicolumn\{{(\d\d?)\}}{_GROUP}({_GROUP})",
        lambda span: span[2] + "&" * (int(span[1]) - 1),
        _ENVIRONMENT.sub(r"\\\\", text),
    )
    lines, next_line = [""], 0
    for row in re.split(rf"\\\\{_OPTION}?|\\tabularnewline", text):
        cells = [typeset(cell) for cell in re.split(r"(?<!\\)&", row)]
        # A command that stands between rows only sets the type.
        if len(cells) > 1 or (cells[0] and "\\" not in cells[0]):
            start = next_line + row.removesuffix(row.lstrip()).count("\n")
            if lines[-1]:
                lines.append("")
            # Blank lines keep each row at its line in the source, for the messages.
            lines += [""] * (start + 1 - len(lines))
            lines[-1] = "\t".join(cells)
        next_line += row.count("\n")
    return "\n".join(lines)


def _without_page_breaks(source: str) -> str:
    """A longtable begins with what it prints at each break of the page. Keep its first head."""
    kept = ""
    for table in re.split(r"(?=\\begin\{longtable\})", source):
        first, *others = re.split(r"\\end(?:firsthead|head|foot|lastfoot)\b", table)
        kept += first + "\n" * "".join(others[:-1]).count("\n") + "".join(others[-1:])
    return kept


def unstressed(cell: str) -> str:
    """The cell without bold or italics, and with Latin letters for their look-alikes."""
    return latin(_EMPHASIS.sub(r"\2\4", cell))


def plain(cell: str) -> str:
    r"""The cell as plain text.

    >>> plain(r"**$\theta_{1}$**"), plain("x ₁"), plain("$632.46")
    ('θ_1', 'x₁', '$632.46')
    """
    cell = unstressed(cell).translate(_FULL_WIDTH)
    if re.search(r"\$(?![\s)])[^$]*[^\s(]\$|\\", cell):
        cell = typeset(cell)
    return re.sub(r"(?<=\w) +(?=[_₀-₉ₐ-ₜ])|</?sub>", "", cell)


def typeset(source: str) -> str:
    """What LaTeX would print, with _ and ^ before its subscripts and superscripts."""
    text = _UNSEEN.sub("", source).replace(r"\textsuperscript", "^").replace(r"\textsubscript", "_")
    text = re.sub(r"\\[,;: ]|~", " ", text)
    # An unknown command stays, so that \frac{1}{2} is refused and does not pass for 12.
    text = _STYLE.sub("", re.sub(r"\\(?:var)?([a-zA-Z]+)", _sign, text))
    text = re.sub(r"\^(?=[*†‡])|(?<=\d)\^[a-z] *$", "", re.sub(r"\\(?=[%$&_*])", "", text))
    return " ".join(re.sub("-{2,3}", "-", text).split())


def _sign(command: re.Match[str]) -> str:
    name = command[1].replace("ambda", "amda")
    with suppress(KeyError):
        return unicodedata.lookup(f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name}")
    return _SIGNS.get(name, command[0])
