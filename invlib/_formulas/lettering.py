"""A symbol's name, plain words or a number, as LaTeX that prints what was typed."""

import re
import unicodedata

_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega varepsilon vartheta varphi varrho varsigma varpi"
)
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = {*_SMALL_GREEK.split(), *_CAPITAL_GREEK.split()}
# TeX has no commands for these, since they look like Latin letters.
_TWINS = str.maketrans("ΑΒΕΖΗΙΚΜΝΟΡΤΧοˆ", "ABEZHIKMNOPTXo^")
_GREEK_LETTER = "[α-ξπ-ωΓΔΘΛΞΠΣΥΦΨΩ]"
_ACCENTED = re.compile(r"\\(bar|hat|tilde|dot|overline|widetilde|widehat|mathcal)\{([^{}]+)\}")
_STEM = re.compile(r"(\\[A-Za-z]+\{[^{}]+\}|\\?[A-Za-z]+)(\d*)")
_SCRIPT = re.compile(r"(__|[_^])(?:\{([^{}]+)\}|(\\?[A-Za-z0-9]+|[-+*]+))|('+|\*+)")
_IN_A_SCRIPT = re.compile(r"\\?[A-Za-z]+|[-+*,'\d ]")

_ESCAPED = {mark: f"\\{mark}" for mark in "#$%&_{}"}
_ESCAPED |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPED |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_ESCAPED |= {"₹": "Rs", "‐": "-", "‑": "-", "‒": "--", "⁄": "/", "∕": "/"}
# pdflatex has these only as mathematics.
_SIGNS = {"−": "-", "≤": r"\le", "≥": r"\ge", "⩽": r"\le", "⩾": r"\ge", "≠": r"\ne"}
_SIGNS |= {"≈": r"\approx", "∼": r"\sim", "≡": r"\equiv", "≪": r"\ll", "≫": r"\gg"}
_SIGNS |= {"±": r"\pm", "∓": r"\mp", "×": r"\times", "÷": r"\div", "·": r"\cdot", "⋅": r"\cdot"}
_SIGNS |= {"∗": "*", "′": "'", "∞": r"\infty", "∂": r"\partial", "∆": r"\Delta", "∇": r"\nabla"}
_SIGNS |= {"√": r"\surd", "∫": r"\int", "∑": r"\sum", "∏": r"\prod", "∝": r"\propto"}
_SIGNS |= {"∈": r"\in", "∉": r"\notin", "⊂": r"\subset", "∪": r"\cup", "∩": r"\cap"}
_SIGNS |= {"→": r"\to", "←": r"\leftarrow", "↔": r"\leftrightarrow", "⇒": r"\Rightarrow"}
_SIGNS |= {"↑": r"\uparrow", "↓": r"\downarrow", "∀": r"\forall", "✓": r"\checkmark"}


def as_name(name: str) -> str:
    """A symbol's name. One that is not a letter or two with some scripts is set as text."""
    if name == "(…)":
        return r"(\dots)"
    plain = re.sub(_GREEK_LETTER, lambda x: _spelt(x[0]), _with_scripts(name).replace("′", "'"))
    if not (stem := _STEM.match(plain)):
        return rf"\text{{{as_text(name)}}}"
    letters, scripts = _stem(stem[1]), _scripts(stem[2], plain[stem.end() :])
    if letters and scripts is not None:
        return letters + scripts
    space = r"\," if not letters and scripts is not None and stem[1].isalpha() else ""
    return rf"{space}\text{{{as_text(name)}}}"


def as_number(value: float, style: str = ".7g") -> str:
    # Adding zero drops the sign of −0.0, which rounding leaves to chance.
    digits, _, power = format(value + 0, style).partition("e")
    return digits.rstrip(".") + (rf" \times 10^{{{int(power)}}}" if power else "")


def as_text(words: str) -> str:
    """LaTeX that prints the words as they were typed."""
    return "".join(map(_as_character, " ".join(unicodedata.normalize("NFC", words).split())))


def _as_character(typed: str) -> str:
    if unicodedata.category(typed) in ("Cc", "Cf"):
        return ""
    plain = unicodedata.normalize("NFKC", typed).translate(_TWINS)
    if script := _script_of(typed):
        return rf"\ensuremath{{{{}}{script}{{{plain.replace('−', '-')}}}}}"
    if plain != typed:
        return "".join(map(_as_character, plain))
    if re.fullmatch(_GREEK_LETTER, typed):
        return rf"\ensuremath{{\{_spelt(typed)}}}"
    return rf"\ensuremath{{{_SIGNS[typed]}}}" if typed in _SIGNS else _ESCAPED.get(typed, typed)


def _script_of(character: str) -> str:
    """TeX's mark for a character that is raised or lowered, such as ² or ₁."""
    kind = unicodedata.decomposition(character).partition(" ")[0]
    return {"<super>": "^", "<sub>": "_"}.get(kind, "")


def _with_scripts(name: str) -> str:
    """The name in plain characters, with x² as x^2 and θ₁ as θ_1."""
    marked, last = "", ""
    for character in name:
        script = _script_of(character)
        marked, last = marked + (script if script != last else "") + character, script
    return unicodedata.normalize("NFKC", marked).translate(_TWINS).replace("−", "-")


def _spelt(letter: str) -> str:
    if letter == "ς":
        return "varsigma"
    word = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return word.title() if letter.isupper() else word


def _greek(letters: str) -> str:
    word = letters.removeprefix("\\").replace("lamda", "lambda").replace("Lamda", "Lambda")
    return f"\\{word}" if word in _GREEK or letters == r"\ell" else ""


def _stem(letters: str) -> str:
    """The part of a name before its scripts. It is empty for a word, or an unknown command."""
    if accented := _ACCENTED.fullmatch(letters):
        return rf"\{accented[1]}{{{as_name(accented[2])}}}"
    if letters.startswith("\\") or _greek(letters):
        return _greek(letters)
    if len(letters) == 1:
        return letters
    return rf"\mathit{{{letters}}}" if len(letters) == 2 or letters.isupper() else ""


def _scripts(digits: str, rest: str) -> str | None:
    """The subscripts, superscripts and primes of a name, or None if the `rest` is not those."""
    if _SCRIPT.sub("", rest):
        return None
    if not digits and not rest.strip("'"):
        return rest
    lowered, raised = [digits] if digits else [], list[str]()
    for mark, braced, bare, sign in _SCRIPT.findall(rest):
        if (script := _script(braced or bare or sign)) is None:
            return None
        (lowered if mark == "_" else raised).append(script)
    below = f"_{{{','.join(lowered)}}}" if lowered else ""
    return below + (f"^{{{' '.join(raised)}}}" if raised else "")


def _script(typed: str) -> str | None:
    def piece(found: re.Match[str]) -> str:
        word = found[0]
        if greek := _greek(word) or {"'": r"\prime", r"\ast": "*", r"\prime": word}.get(word):
            return f"{greek} "
        return rf"\mathrm{{{word}}}" if len(word) > 2 else word

    commands = set(re.findall(r"\\[A-Za-z]*", typed)) - {r"\ast", r"\prime", r"\max", r"\min"}
    if _IN_A_SCRIPT.sub("", typed) or not all(map(_greek, commands)):
        return None
    return _IN_A_SCRIPT.sub(piece, re.sub(r"\\(max|min)", r"\1", typed)).strip()
