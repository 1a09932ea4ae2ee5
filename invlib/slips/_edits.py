"""The small changes that a slip makes to a formula, and the words for each."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, cast

import sympy as sp

from invlib import tables
from invlib._formulas import typeset

_SCALED: dict[str, int | sp.Rational] = {
    "has the other sign": -1,
    "is missing": 0,
    "is doubled": 2,
    "is halved": sp.S.Half,
}
_MOST_QUOTED = 12


class Edit(NamedTuple):
    """Put `new` for `old` in the formula `key`: at a `path` of argument numbers, or everywhere.

    With no `key`, `old` names an input. The `wording` speaks of the `term` and of `named` parts.
    An edit `is_fitted` if it holds a number that was taken from the table.
    """

    key: str
    path: tuple[int, ...] | None
    old: Any
    new: Any
    wording: str
    term: sp.Basic = sp.S.Zero
    named: tuple[sp.Basic, ...] = ()
    is_fitted: bool = False

    def made_in(self, formula: sp.Expr) -> sp.Expr:
        return cast("sp.Expr", _replaced(formula, self.path, self.old, self.new))

    @property
    def only_scales(self) -> bool:
        return self.wording.endswith(tuple(_SCALED))

    @property
    def family(self) -> tuple[object, ...]:
        """What two edits share if they are one slip made twice."""
        return self.wording, self.named, self.old if self.path is None else None

    def overlaps(self, other: "Edit") -> bool:
        if self.path is None or other.path is None:
            return True
        return all(a == b for a, b in zip(self.path, other.path, strict=False))

    def words(self, formula: sp.Basic) -> str:
        """The edit as text, with the branch of the stated `formula` that it lies in."""
        text, place = self.wording.format(*map(_quoted, (self.term, *self.named))), ""
        for at, inner in pairwise(self.path or ()):
            if at >= len(formula.args):  # An earlier edit made this part.
                break
            if isinstance(formula, sp.Piecewise):
                test = formula.args[at].args[1]
                place = f", in the condition {_quoted(test)}" if inner else f", in {_branch(test)}"
            formula = formula.args[at]
        return text + place

    def typeset(self) -> str:
        if not self.key:
            return typeset.display([sp.Symbol(self.old), f"{self.new:.8g}"], "")
        if self.term == 0:
            return ""  # The words say it all, and the formula would be long.
        before, after = map(typeset.latex, (_brief(self.old), _brief(self.new)))
        if self.term.has(self.old):
            mended = _replaced(self.term, None, self.old, self.new)
            before, after = map(typeset.latex, (_brief(self.term), _brief(mended)))
        return typeset.display([rf"{before} \quad\longrightarrow\quad {after}"], "")


def edits(key: str, formula: sp.Expr, symbols: Sequence[sp.Symbol]) -> Iterator[Edit]:
    """Each edit of one formula. `symbols` are those that may stand for another."""
    counts, seen = Counter(sp.preorder_traversal(formula)), set()
    variables = {x for integral in formula.atoms(sp.Integral) for x in integral.variables}
    for variable in variables:  # It cannot be replaced everywhere, even where it is free too.
        counts[variable] = 0
    for path, old, term, bound in _walk(formula, (), formula, ()):
        for new, wording, *named in _changes(old, old is term, [*symbols, *bound]):
            yield Edit(key, path, old, new, f"the term {{0}} {wording}", term, tuple(named))
            # A slip in a definition shows wherever that definition is used.
            if counts[old] > 1 and not bound and (old, new) not in seen:
                seen.add((old, new))
                yield Edit(key, None, old, new, f"each {{0}} {wording}", old, tuple(named))
        if old.is_Piecewise:
            for piece, test in old.args:
                yield Edit(key, path, old, piece, f"{_branch(test)} is used in every case")
        if old.is_Symbol and counts[old] > 1 and not bound:
            for new in (x for x in symbols if x != old and (old, x) not in seen):
                yield Edit(key, None, old, new, "{1} stands for each {0}", old, (new,))


def rescaled(edit: Edit, by: float) -> Edit:
    """The term of an `edit`, times a fitted number."""
    wording = f"the term {{0}} has a factor {_number(by)} that is not stated"
    return edit._replace(new=_raw(sp.Mul, sp.Float(by), edit.old), wording=wording, is_fitted=True)


def added(key: str, formula: sp.Expr, part: sp.Expr, by: float) -> Edit:
    """The `formula` with one more term, which is a `part` times a fitted number."""
    if by == 1:
        term = "{1}"
    elif part == 1:
        term = _number(by)
    else:
        term = _number(by) + " × {1}"
    new = _raw(sp.Add, formula, part if by == 1 else by * part)
    wording = f"a term {term} that is not stated is added"
    return Edit(key, (), formula, new, wording, named=(part,), is_fitted=True)


def _number(value: float) -> str:
    return f"{value:.8g}".replace("-", "−")


def _branch(test: sp.Basic) -> str:
    return "the last branch" if test is sp.true else f"the branch for {_quoted(test)}"


def _quoted(node: sp.Basic) -> str:
    return as_words(_brief(node)).replace(">=", "≥").replace("<=", "≤")


def _walk(
    node: Any, path: tuple[int, ...], term: sp.Basic, bound: tuple[sp.Basic, ...]
) -> Iterator[Any]:
    """Each part, with the term that holds it and the variables of the integrals around it."""
    if isinstance(node, sp.Expr):
        yield path, node, term, bound
    for at, part in enumerate(node.args):
        if type(node) is sp.Tuple and at == 0:  # The variable of an integral.
            continue
        # In a double integral, the limits of the inner variable are inside the outer one.
        inside: tuple[sp.Basic, ...] = ()
        if isinstance(node, sp.Integral):
            inside = tuple(limit.args[0] for limit in node.args[at + 1 :])
        # SymPy splits a root into its factors' roots, which hides the term under it.
        is_under_root = node.is_Pow and at == 0 and node.exp.is_Rational and node.exp.q > 1
        holds_terms = node.is_Add or node.is_Function or not isinstance(node, sp.Expr)
        begins_term = holds_terms or is_under_root or bool(inside)
        yield from _walk(part, (*path, at), part if begins_term else term, bound + inside)


def _changes(old: Any, is_term: bool, symbols: Sequence[sp.Basic]) -> Iterator[tuple[Any, ...]]:
    if is_term:
        yield from ((_raw(sp.Mul, sp.Rational(by), old), words) for words, by in _SCALED.items())
    factors = old.args if old.is_Mul else ()
    for at, factor in enumerate(factors):
        others = factors[:at] + factors[at + 1 :]
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        if factor.is_Rational:
            for lost in {sp.S(abs(factor.p)), sp.Rational(1, factor.q)} - {1}:
                yield _raw(sp.Mul, factor / lost, *others), "lost its factor {1}", lost
        else:
            yield _raw(sp.Mul, sp.S.One, *others), "lost its factor {1}", factor
        if not (factor.is_Number or factor.is_Pow):
            squared = _raw(sp.Pow, base, power + 1)
            yield _raw(sp.Mul, squared, *others), "has {1} for {2}", squared, factor
    if old.is_Pow:
        for step in 1, -1:
            raised = _raw(sp.Pow, old.base, _raw(sp.Add, old.exp, sp.S(step)))
            yield raised, "has {1} for {2}", raised, old
    if old.is_Symbol:
        yield from ((new, "has {1} for {2}", new, old) for new in symbols if new != old)


def _raw(kind: type[sp.Basic], *parts: sp.Basic) -> sp.Basic:
    """A node that SymPy has not simplified: quick to make, and its paths do not move."""
    node: sp.Basic = sp.Basic.__new__(kind, *parts)
    return node


def _replaced(
    node: sp.Basic, path: tuple[int, ...] | None, old: sp.Basic, new: sp.Basic
) -> sp.Basic:
    if not path and node == old:
        return new
    if path == () or not node.args:
        return node
    parts = list(node.args)
    if path is None:
        parts = [_replaced(part, None, old, new) for part in parts]
    elif path[0] < len(parts):  # An earlier edit may have taken this part away.
        parts[path[0]] = _replaced(parts[path[0]], path[1:], old, new)
    is_unchanged = all(a is b for a, b in zip(parts, node.args, strict=True))
    return node if is_unchanged else _raw(node.func, *parts)


def finished(node: sp.Basic) -> sp.Basic:
    """An edited tree as an ordinary SymPy expression."""
    return node.func(*map(finished, node.args)) if node.args else node


def _brief(node: sp.Basic) -> sp.Basic:
    """The node with only the shortest term of each long sum, which is enough to find it by."""

    def is_long(part: sp.Basic) -> bool:
        return bool(part.is_Add and sp.count_ops(part) > _MOST_QUOTED)

    def shortened(part: sp.Add) -> object:
        return min(part.as_ordered_terms(), key=sp.count_ops) + sp.Symbol("…")

    return finished(node).replace(is_long, shortened)


def as_words(expression: sp.Basic) -> str:
    """Such as πR(T − t₁)²/2."""
    # The printer sorts by name, and the tilde puts times after their coefficients.
    late = {x: sp.Symbol(f"~{x}") for x in expression.free_symbols if typeset.is_time(x)}
    text = typeset.Python().doprint(expression.xreplace(late))  # type: ignore[no-untyped-call]
    text = tables.with_symbols(text.replace("~", "")).replace("-", "−")
    raised = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
    text = re.sub(r"\*\*(\d+)\b(?!\.)", lambda power: power[1].translate(raised), text)
    has_words = re.search(r"[A-Za-z]\w*[A-Za-z]|\*\*", text)
    return text.replace("**", "^").replace("*", "·" if has_words else "")
