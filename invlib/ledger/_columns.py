"""Tell the columns that label a table's rows from those that hold its results."""

import re
from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

from invlib._numerals import BASE, LOOKALIKES, per_cent_of
from invlib.errors import Refusal
from invlib.ledger._context import Context, is_amount
from invlib.ledger._groups import DITTO, Column, filled_down
from invlib.ledger._headings import (
    PER_CENT,
    described,
    read_brackets,
    report_scale,
    role,
    symbol,
    unscaled,
)
from invlib.ledger._markup import plain

# A star marks an optimum, and nearly every paper keeps these letters for its results.
_RESULT = re.compile(r".*[*∗].*|(T|Q|T[CP]\w*|[tT]_?[\d₀-₉])( *\(.*\))?")
_COUNTER = re.compile(
    r"(?i)#?|((s[lr]?|serial)\W*)?(no|number)\.?|run|(?P<case>case|example|scenario)( no\.?)?"
)
# The matching of names ignores these marks, but T′ is not T, and T/C is not TC.
_ODD_MARK = re.compile(r"[-+/'′‰√|\u0300-\u036f]")


class Result(NamedTuple):
    name: str
    at: int
    power: int


def find_roles(header: list[str], columns: list[Column], context: Context) -> dict[str, int]:
    """Which column plays each role. With no other label, a first column of words has the names."""
    found = list(map(role, header))
    if _is_counter(header[0], columns[0], context):
        found[0] = "counter"
    first = 1 if found[0] in ("source", "counter") else 0
    is_free = first < len(header) and not found[first] and not _is_input(header[first], context)
    is_named = False
    if is_free and not {"row", "name"} & set(found):
        cells = [x for x in columns[first].values() if not _is_no_value(x)]
        words = [x for x in cells if not is_amount(x.rstrip("*∗†‡ "))]
        is_named = 2 * len(words) >= len(cells) or not header[first]
        has_repeats = len(set(words)) < len(words)
        is_grouped = has_repeats or any(x in DITTO for x in columns[first].values())
        if is_named and (is_grouped or not header[first] or all(map(context.is_input, words))):
            found[first] = "name"
    roles: dict[str, int] = {}
    for at, kind in enumerate(found):
        beside_name = "name" in found[max(at - 1, 0) : at + 2]
        if beside_name and not (kind or header[at]) and any(columns[at].values()):
            kind = "change"
        # Away from the input's name, a "Value" or a "% change" is a result.
        is_near = beside_name or all(
            x in roles.values() or _is_input(header[x], context) for x in range(at)
        )
        if kind and (kind in ("source", "row") or (is_near and "row" not in found)):
            roles.setdefault(kind, at)
    if is_named:
        roles["name"] = first
    return roles


def _is_no_value(cell: str) -> bool:
    return cell.lower() in DITTO or bool(BASE.fullmatch(cell))


def _is_counter(heading: str, cells: Column, context: Context) -> bool:
    counter = _COUNTER.fullmatch(plain(heading))
    numbers = [x.rstrip(".") for x in cells.values()]
    counts = any(numbers == [str(first + n) for n in range(len(cells))] for first in (0, 1))
    if not (counter and counts and context.names.inputs) or context.is_input(heading):
        return False
    if counter["case"] and len(cells) > 1:
        context.doubt(
            f"the rows under {heading} may differ in more than the table shows. If they do not, "
            "delete that column"
        )
    return True


def _is_input(heading: str, context: Context) -> bool:
    name = symbol(per_cent_of(plain(heading)) or unscaled(heading)[0], context)
    return context.is_input(name) and not (_ODD_MARK.search(name) or context.is_result(heading))


def named_inputs(
    header: list[str], columns: list[Column], used: set[int], context: Context
) -> list[int]:
    """The columns that are headed by one of the model's inputs."""
    free = [at for at, heading in enumerate(header) if heading and at not in used]
    inputs = [at for at in free if _is_input(header[at], context)]
    for at in takewhile(lambda x: not context.is_result(symbol(header[x], context)), free):
        if at not in inputs and at < max(inputs, default=0):
            context.doubt(
                f"the column {header[at]} stands among the inputs, but is none of your model's. "
                "Head it with the input's name, or delete it"
            )
    for at in inputs:
        follows_a_result = any(x < at and x not in inputs for x in free)
        is_starred = re.search("[*∗]", symbol(header[at], context))
        if is_starred or (follows_a_result and _is_computed(columns[at].values())):
            context.doubt(
                f"the column {header[at]} is an input of your model, but looks like a result. "
                "If it is one, put it in `decide` or `define`. If not, move its column to the left "
                "and drop any star"
            )
    return inputs


def guessed_inputs(
    header: list[str], columns: list[Column], sources: Column, first: int, context: Context
) -> list[int]:
    """The columns that set inputs: as many as tell the rows apart, and none in a lone example."""
    if first == len(header):
        return []
    heading = plain(header[first])
    is_known = context.is_result(symbol(heading, context)) or context.is_result(heading)
    if len(sources) == 1:
        (cell,) = columns[first].values()
        if is_known or _RESULT.fullmatch(heading) or first == len(header) - 1:
            return []
        if _is_computed([cell]):
            context.doubt(
                f"we read {heading} as a result. If it is an input, add a column row: "
                f"'{heading} = …'. If not, add one that says 'base'"
            )
            return []
        context.doubt(
            f"we read {heading} as an input. If it is a result, add a column row that says 'base'"
        )
    elif is_known:
        raise Refusal(
            f"{heading} is a result of the model, and no column says which input each row changes. "
            "Add a column row, with labels such as 'A = 140'"
        )
    elif _RESULT.fullmatch(heading):
        context.doubt(
            f"we read {header[first]} as an input. If it is a result, put the labels before it"
        )
    end = first + 1
    while end < len(header) - 1:
        labels = (filled_down(x).values() for x in columns[first:end])
        keys = list(zip(sources.values(), *labels, strict=True))
        cells = [x for x in columns[end].values() if x.lower() not in DITTO]
        is_result = _RESULT.fullmatch(plain(header[end])) or _is_computed(cells)
        if len(set(keys)) == len(keys) or is_result or not all(map(is_amount, cells)):
            break
        end += 1
    return list(range(first, end))


def _is_computed(cells: Iterable[str]) -> bool:
    """Results differ from row to row, and have more digits than an author would choose."""
    digits = [x.lstrip("0.,-−") if re.search(r"[.,]\d", x) else "" for x in cells]
    return len(set(digits)) == len(digits) and all(len(re.findall(r"\d", x)) > 2 for x in digits)


def find_results(
    header: list[str], used: set[int], rows: list[list[str]], context: Context
) -> list[Result]:
    """The columns of results, with what their headings say of a scale or of per cent changes."""
    results: list[Result] = []
    symbols = [symbol(x, context) for x in header]
    for at, heading in enumerate(header):
        if at in used or not heading:
            continue
        name, power = unscaled(heading)
        report_scale(heading, context)
        alias = described(name, context)
        if alias and symbols.count(alias) == 1 and not context.is_result(heading):
            name = alias
        cells = [row[at].translate(LOOKALIKES) for row in rows if re.search(r"\d", row[at])]
        name = _with_per_cent(name, cells, [x.name for x in results], context)
        read_brackets(heading, name, header, context)
        results.append(Result(name, at, power))
    return results


def _with_per_cent(name: str, cells: list[str], before: list[str], context: Context) -> str:
    """The column's name, which says so if it holds per cent changes from the base case."""
    if result := per_cent_of(plain(name)):
        return result + PER_CENT
    if role(name) == "per cent" and before:
        result = plain(before[-1])
        if before[1:] and not before[-2].endswith(PER_CENT):
            context.doubt(
                f"we took the column {name} for the change in {result}, on its left. "
                f"To confirm it, head it '{result}{PER_CENT}'"
            )
        return result + PER_CENT
    bare = re.sub(r" *[(\[](in )?%[)\]]$| *%$", "", plain(name))
    if "%" not in plain(name) and not any(x.endswith("%") for x in cells):
        return name
    is_marked = bare != plain(name) or all(x.endswith("%") for x in cells)
    if is_marked and len(cells) > 1 and any(x.startswith(("+", "-")) for x in cells):
        context.doubt(
            f"we read the signed per cents under {name} as changes from the base case. "
            f"To confirm it, head them '{bare}{PER_CENT}'"
        )
        return bare + PER_CENT
    if "%" not in name or name not in context.names.results:
        context.doubt(
            f"if {name} holds changes from the base case, head it '{bare}{PER_CENT}'. If it holds "
            f"shares, drop the per cent signs and head it '{bare} (10^-2)'"
        )
    return name
