"""The text that a browser shows in a piece of HTML, with its mathematics written once."""

import re

from bs4 import BeautifulSoup, Tag
from bs4.element import NavigableString, PageElement, PreformattedString

from invlib.ledger._markup import LOST, SYMBOL_FONT, typeset

_RAISE = str.maketrans("0123456789-−–+", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻⁻⁺")
_BLOCKS = {"br", "p", "div", "li", "dd", "tr", "caption", "figcaption", "h1", "h2", "h3", "h4"}
_UNSEEN = {"style", "head", "button", "annotation", "annotation-xml", "mphantom", "del", "template"}
_HIDDEN = re.compile(
    r"display: *none|visibility: *hidden|sr-only|screen-?reader|visually-?hidden|ltx_phantom", re.I
)
_DRAWN_MATHS = re.compile(r"\b(?:MathJax\w*|mjx-container|katex|alternatives)\b(?!-)")
_TEX = re.compile(r"\\\(.*?\\\)|\$\$.*?\$\$")
_FOOTNOTE_LINK = re.compile(r"[a-z]|\d{1,2}|\[[\d, –-]+\]")


def shown(node: PageElement, *, skip_tables: bool = False) -> str:
    """The text of an element, with a line for each paragraph."""
    text = _TEX.sub(lambda tex: typeset(tex[0]), _inside(node, skip_tables))
    lines = (" ".join(line.split()) for line in text.split("\n"))
    return "\n".join(filter(None, lines))


def attribute(tag: Tag, name: str) -> str:
    return " ".join(filter(None, tag.get_attribute_list(name)))


def _inside(node: PageElement, skip_tables: bool = False) -> str:
    if not isinstance(node, Tag):
        is_text = isinstance(node, NavigableString) and not isinstance(node, PreformattedString)
        return re.sub(r"\s+", " ", str(node)) if is_text else ""
    return "".join(_element(child, skip_tables) for child in node.children)


def _element(node: PageElement, skip_tables: bool) -> str:
    if not isinstance(node, Tag):
        return _inside(node)
    name, style = _name(node), attribute(node, "style")
    kind = f"{name} {attribute(node, 'class')}"
    if name == "script":
        return _script(node)
    if name in _UNSEEN or (skip_tables and name == "table") or node.has_attr("hidden"):
        return ""
    if name == "math":
        return _maths(node)
    if _DRAWN_MATHS.search(kind):
        return _drawn_maths(node)
    if _HIDDEN.search(f"{kind} {style}"):
        return ""
    if name in ("img", "svg"):
        described = attribute(node, "alt")
        return typeset(described) if re.search(r"[$\\]", described) else LOST
    text = _inside(node, skip_tables)
    if re.search(r"font-family:\W*symbol|^symbol$", attribute(node, "face") or style, re.I):
        text = text.translate(SYMBOL_FONT)
    if name in ("a", "xref") and _FOOTNOTE_LINK.fullmatch(node.get_text().strip()):
        # A link to "Table 2" may hold only the 2, which is not raised.
        is_raised = node.find("sup") or node.find_parent("sup") or name == "xref"
        return "" if is_raised or text.startswith("[") else text
    if name == "sup" or re.search(r"vertical-align: *super|\bltx_sup\b", f"{kind} {style}"):
        return _raised(text)
    if name == "sub" or re.search(r"vertical-align: *sub", style):
        return f"_{text.strip()}" if text.strip() else ""
    if name in ("td", "th"):
        return f" {text} "
    return f"\n{text}\n" if name in _BLOCKS else text


def _name(tag: Tag) -> str:
    """Without the prefix of a name such as mml:math."""
    return tag.name.rpartition(":")[2]


def _raised(text: str) -> str:
    text = text.strip()
    if re.fullmatch(r"[-−–+]?\d*", text):
        return text.translate(_RAISE)
    return text if re.fullmatch(r"[*∗⁎⋆†‡′]+", text) else f"^{text}"


def _script(script: Tag) -> str:
    """MathJax keeps the source of each formula in a script, after its drawing."""
    kind, source = attribute(script, "type"), str(script.string or "")
    if kind.startswith("math/mml"):
        return _inside(BeautifulSoup(source, "html.parser"))
    return typeset(source) if kind.startswith("math/tex") else ""


def _drawn_maths(drawing: Tag) -> str:
    """A drawing of a formula has lost its structure, so read the source that comes with it."""
    for sibling in drawing.find_next_siblings(limit=2):
        if attribute(sibling, "type").startswith("math/"):
            return ""
        if not _DRAWN_MATHS.search(attribute(sibling, "class")):
            break
    if source := drawing.find(lambda tag: _name(tag) == "math"):
        return _maths(source)
    if source_text := attribute(drawing, "data-mathml"):
        return _inside(BeautifulSoup(source_text, "html.parser"))
    return _inside(drawing) if "MathJax_Preview" in attribute(drawing, "class") else LOST


def _maths(node: Tag) -> str:
    name = _name(node)
    children = [x for x in node.children if isinstance(x, Tag)]
    if name in _UNSEEN:
        return ""
    if not children:
        text = node.get_text().strip()
        return f" {text} " if name == "mtext" and text.isalpha() and len(text) > 3 else text
    parts = list(map(_maths, children))
    match name, [x.strip() for x in parts]:
        case "msub", [base, below]:
            return f"{base}_{below}"
        case "msup", [base, above]:
            return base + _raised(above)
        case "msubsup", [base, below, above]:
            return f"{base}_{below}{_raised(above)}"
        case "mfrac", [above, below]:
            return f"{above}/{below}"
        case "mover", [base, _]:
            return f"{base}\N{COMBINING MACRON}"
        case "mfenced", _:
            return f"{node.get('open', '(')}{','.join(parts)}{node.get('close', ')')}"
        case (("msqrt" | "mroot" | "mtable" | "mmultiscripts"), _):
            return LOST
    return "".join(parts)
