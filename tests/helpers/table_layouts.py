"""Write the plain order quantity's table in a random layout, and judge how it is read."""

import html
from itertools import pairwise, product

from invlib.errors import Refusal
from invlib.ledger._printed import Names, read
from invlib.sensitivity import changed, find_name

BASE = {"A": 120, "D": 90000, "h": 2.5}
NAMES = Names(list(BASE), ["T", "Q", "TC"], BASE)
_DECIMALS = {"T": 4, "Q": 1, "TC": 2}


def _results(A, D, h):
    cycle = (2 * A / (h * D)) ** 0.5
    return {"T": cycle, "Q": D * cycle, "TC": 2 * A / cycle}


def _labels(chance):
    """The headings of the labels, each row's cells and inputs, and whether groups share a label."""
    names = chance.sample(list(BASE), 2)
    steps = chance.choice([[-20, 20], [20, 10, -10, -20], [-50, 0, 50]])
    moves = [(name, step, BASE[name] * (100 + step) / 100) for name in names for step in steps]
    kind = chance.choice(["per cent", "value", "both", "all inputs", "nested", "named"])
    if kind in ("nested", "named"):
        pairs = product(*([x for y, _, x in moves if y == name] for name in names))
        cases = [dict(zip(names, pair, strict=True)) for pair in pairs]
        form = "{1:g}" if kind == "nested" else "{0} = {1:g}"
        cells = [[form.format(*setting) for setting in case.items()] for case in cases]
        return names if kind == "nested" else ["Outer", "Inner"], cells, cases, True
    cases = [{name: value} for name, _, value in moves]
    if kind == "all inputs":
        return list(BASE), [[f"{x:g}" for x in (BASE | y).values()] for y in cases], cases, False
    kept = {"per cent": [0, 1], "value": [0, 2], "both": [0, 1, 2]}[kind]
    rows = [["Parameter", "% change", "Value"], *([x, f"{y:+}", f"{z:g}"] for x, y, z in moves)]
    header, *cells = ([row[at] for at in kept] for row in rows)
    return header, cells, cases, True


def write(chance, *, damaged):
    """A table's text, and the inputs and digits of each of its rows."""
    header, rows, cases, is_grouped = _labels(chance)
    results = chance.sample(list(_DECIMALS), chance.choice([2, 3]))
    truth = [
        (BASE | case, {x: f"{_results(**BASE | case)[x]:.{_DECIMALS[x]}f}" for x in results})
        for case in cases
    ]
    thousands = chance.choice(["", ",", "\u2009", " " * damaged])
    minus = chance.choice("-−–\uf02d\xad")
    for row, (_, digits) in zip(rows, truth, strict=True):
        row[:] = [cell.replace("-", minus) for cell in row]
        row += [f"{float(digits[x]):,.{_DECIMALS[x]}f}".replace(",", thousands) for x in results]
    header = header + [x + chance.choice(["", "*", " (units)" * (x == "Q")]) for x in results]
    if is_grouped and chance.random() < 0.8:
        for above, row in reversed(list(pairwise(rows))):
            row[0] = None if row[0] == above[0] else row[0]
    title = chance.choice(["", "Table 3. Sensitivity analysis of Example 1"])
    if damaged:
        title = _damage(chance, header, rows, len(results)) or title
    return chance.choice([_as_html, _as_text, _as_text])(chance, title, header, rows), truth


def _damage(chance, header, rows, results):
    """Spoil the table as copying does, or change what its numbers mean. Returns a new title."""
    row = chance.choice(rows)
    match chance.randrange(9):
        case 0:
            del row[-chance.randint(1, results)]
        case 1:
            del header[-chance.randint(1, results)]
        case 2:
            row.append(chance.choice(["7", "123"]))
        case 3:
            for row in rows:
                row[:] = [
                    x and x.translate(dict.fromkeys(map(ord, "-−–\uf02d\xad"), "\x02")) for x in row
                ]
        case 4:
            for row, below in reversed(list(pairwise(rows))):
                if row[0] and not below[0]:
                    row[0], below[0] = "", row[0]
            for row in rows:
                row[0] = row[0] or ""
        case 5:
            for row in rows:
                row[-1] = f"0.{''.join(filter(str.isdigit, row[-1]))}"
            if chance.random() < 0.5:
                return chance.choice(["1.0e+04 *", "The last column is in thousands"])
            header[-1] += chance.choice([" (104)", " (×104)", " (scaled)"])
        case 6:
            row[-1] += "1"
        case 7:
            rows.insert(chance.randrange(1, len(rows)), ["With shortages"])
    return None


def _as_html(chance, title, header, rows):
    lines = [
        f"<table><caption>{title}</caption><tr>{''.join(f'<th>{x}</th>' for x in header)}</tr>"
    ]
    for at, (first, *others) in enumerate(rows):
        span = next((n for n, row in enumerate(rows[at + 1 :], 1) if row[0]), len(rows) - at)
        label = f'<td rowspan="{span if first else 1}"><i>{first}</i></td>' * (first is not None)
        lines.append(f"<tr>{label}{''.join(f'<td>{html.escape(x)}</td>' for x in others)}</tr>")
    return chance.choice(["", "\n"]).join([*lines, "</table>"])


def _as_text(chance, title, header, rows):
    separator = chance.choice(["\t", "\t", " ", " ", ";", " | ", " & "])
    keeps_blanks = separator != "\t" or chance.random() < 0.5
    cells = ([x or "" for x in row if x is not None or keeps_blanks] for row in [header, *rows])
    lines = list(map(separator.join, cells))
    if separator == " & ":
        body = " \\\\\n".join(lines).replace("%", r"\%")
        return f"\\caption{{{title}}}\n\\begin{{tabular}}{{lr}}\n{body}\n\\end{{tabular}}"
    if separator == " | ":
        lines = [f"| {x} |" for x in [lines[0], "--- | ---", *lines[1:]]]
    return "\n".join([title, *lines])


def outcome(text, truth):
    """One of "right", "doubted", "refused" and "misread"."""
    try:
        table = read(text, names=NAMES)
        cases = [changed(BASE, label) for label in table.index.get_level_values("row")]
    except Refusal:
        return "refused"
    if table.attrs["doubts"]:
        return "doubted"
    table = table.rename(columns=lambda heading: find_name(heading, NAMES.results))
    found = list(zip(cases, table.to_dict("records"), strict=True))
    is_right = all(row in truth for row in found) and all(row in found for row in truth)
    return "right" if is_right else "misread"
