"""Tables with a known slip. It is planted in the formula's text, and evaluated by SciPy.

None of these models is one of the book's papers, on which the slip finder was tuned.
"""

import ast
import io
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, Decimal
from functools import cache

import numpy as np
import sympy as sp
from scipy.optimize import minimize

from invlib.ledger import read_printed
from invlib.sensitivity import changed

SHOP = {"A": 230, "D": 1100, "h": 2.7, "c": 19, "theta": 0.13}
# Each has its cost per unit time, its inputs, and a start for its decisions.
MODELS = {
    "backorders": (
        "A/T + h*D*t1**2/(2*T) + s*D*(T - t1)**2/(2*T) + c*theta*D*t1**2/(2*T)",
        SHOP | {"s": 8.5},
        {"t1": 0.2, "T": 0.4},
    ),
    "constant decay": (
        "(A + (h/theta + c)*D*((exp(theta*T) - 1)/theta - T))/T + f*sqrt(D*T)",
        SHOP | {"f": 6.4},
        {"T": 0.3},
    ),
    "production": (
        "A*D/Q + (h + c*theta)*Q*(1 - D/P)/2 + m*Q**2/P**2 + c*D*w",
        SHOP | {"P": 3700, "m": 5200, "w": 0.04},
        {"Q": 300},
    ),
    "price": (
        "A/T + a*p**(-e)*(c + h*T/2 + c*theta*T/2 + h*theta*T**2/6 - p)",
        {"A": 230, "a": 410000, "e": 1.8, "h": 2.7, "c": 19, "theta": 0.13},
        {"p": 45, "T": 0.4},
    ),
    "trade credit": (
        "A/T + (h + c*theta)*D*T/2 + Piecewise((c*k*D*(T - M)**2/(2*T) - v*r*D*M**2/(2*T), T >= M),"
        " (-v*r*D*(M - T/2), True))",
        SHOP | {"k": 0.15, "r": 0.09, "v": 31, "M": 0.21},
        {"T": 0.2},
    ),
    "impatience": (
        "(A + (h + c*theta)*D*t1**2/2 + (s + L*d)*D*((T - t1)/d - log(1 + d*(T - t1))/d**2))/T",
        SHOP | {"s": 8.5, "L": 11, "d": 0.7},
        {"t1": 0.2, "T": 0.3},
    ),
    "one integral": (
        "(A + Integral((D + g*u)*(c*(exp(theta*u**b) - 1) + h*u)*exp(-r*u), (u, 0, T)))/T",
        SHOP | {"g": 340, "b": 1.4, "r": 0.09},
        {"T": 0.3},
    ),
    "two integrals": (
        "(A + Integral((h + g*t)*Integral(D*exp(theta*(u**2 - t**2)/2), (u, t, T)), (t, 0, T))"
        " + c*D*theta*T**3/6)/T",
        SHOP | {"g": 1.6},
        {"T": 0.3},
    ),
    "preservation": (
        "A/T + x + D*T*(h + c*theta*exp(-k*x))/2 + D*h*theta*exp(-k*x)*T**2/6",
        SHOP | {"k": 0.02},
        {"x": 80, "T": 0.3},
    ),
    "expiry": (
        "(A + c*D*(1 + m)*log((1 + m)/(1 + m - T)) + h*D*T**2/2 + w*D*T**3/(6*(1 + m)))/T",
        {"A": 230, "D": 1100, "h": 2.7, "c": 19, "m": 1.7, "w": 3.3},
        {"T": 0.2},
    ),
    "two stores": (
        "A*D/Q + c*theta*Q/2 + Piecewise((h*Q/2, Q <= W), (f*(Q - W)**2/(2*Q) + h*(W - W**2/(2*Q)),"
        " True))",
        SHOP | {"W": 290, "f": 6.1},
        {"Q": 300},
    ),
    "discounted wait": (
        "(A + (h + c*theta)*D*t1**2/2 + s*Integral(D*(T - u)*exp(-d*(T - u) - r*u), (u, t1, T))"
        " + L*d*D*(T - t1)**2/2)/T",
        SHOP | {"s": 8.5, "L": 11, "d": 0.7, "r": 0.09},
        {"t1": 0.2, "T": 0.3},
    ),
}
KINDS = ["sign", "dropped", "doubled", "halved", "factor", "power", "symbol", "input"]
WIDER_KINDS = ["several signs", "several factors", "one branch", "unstated factor", "unstated term"]
TYPOS = ["wrong digit", "transposed digits", "dropped digit", "doubled digit", "moved point"]


def parse(text):
    names = {node.id for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Name)}
    functions = {"exp", "log", "sqrt", "Piecewise", "Integral"}
    return sp.parse_expr(text, {name: sp.Symbol(name) for name in names - functions})


@cache
def function(formula, model):
    return sp.lambdify([*MODELS[model][1], *MODELS[model][2]], formula, "scipy")


@cache
def policies(model, formula=None):
    """The optimum in each of 30 rows: of the model's own cost, or of another `formula`."""
    text, inputs, start = MODELS[model]
    rows = [f"{name} {x:+}%" for x in (20, -20, 40, -40, 10) for name in inputs]
    cost, found = function(formula or parse(text), model), {}
    for row in ["base", *rows[:29]]:
        case = changed(inputs, row)
        if case.get("e", 2) > 1.2:
            best = minimize(
                lambda x, case=case: cost(*case.values(), *np.exp(x)),
                np.log(list(start.values())),
                method="Nelder-Mead",
                options={"xatol": 1e-7},
            )
            found[row] = np.exp(best.x)
    return found


def costs(model, formula, inputs, at=None):
    cost, rows = function(formula, model), (at or policies(model)).items()
    return np.array([cost(*changed(inputs, row).values(), *policy) for row, policy in rows])


def written(value, decimals, cut=False):
    rule = ROUND_DOWN if cut else ROUND_HALF_EVEN
    return f"{Decimal(float(value)).quantize(Decimal(10) ** -decimals, rule):f}"


def table(model, values, decimals=2, policy_decimals=4, cut=False, at=None):
    lines = [",".join(["row", *MODELS[model][2], "TC"])]
    for (row, policy), value in zip((at or policies(model)).items(), values, strict=True):
        cells = [written(x, policy_decimals, cut) for x in policy]
        lines.append(",".join([row, *cells, written(value, decimals, cut)]))
    return read_printed(io.StringIO("\n".join(lines)))


def mistyped(text, kind, random):
    """A number with one typo, which is not in its last two digits."""
    if kind == "moved point":
        return f"{Decimal(text).scaleb(int(random.choice([-1, 1]))):f}"
    at = random.choice([i for i, x in enumerate(text) if x.isdigit()][:-2])
    if kind == "transposed digits":
        end = at + 2 + (text[at + 1] == ".")
        return text[:at] + text[at:end][::-1] + text[end:]
    other = str((int(text[at]) + random.integers(1, 10)) % 10)
    new = {"wrong digit": other, "dropped digit": "", "doubled digit": text[at] * 2}[kind]
    return text[:at] + new + text[at + 1 :]


def plant_wider(model, kind, random):
    """A formula with one of the `WIDER_KINDS` of slip, or None if the model has no place for it."""
    text, inputs, _ = MODELS[model]
    formula, tree = parse(text), ast.parse(text)
    if kind == "unstated factor":
        return plant(model, round(random.uniform(1.1, 1.9), 2), random)[0]
    if kind == "unstated term":
        part = random.choice([1, *map(sp.Symbol, inputs)])
        return formula + float(f"{random.uniform(5, 50) / inputs.get(str(part), 1):.2g}") * part
    if kind == "one branch":
        if not (found := formula.atoms(sp.Piecewise)):
            return None
        (old,) = found
        pieces, at = [list(pair) for pair in old.args], random.integers(2)
        term = random.choice(sp.Add.make_args(pieces[at][0]))
        factor = random.choice(sorted(term.free_symbols, key=str))
        slipped = random.choice([-term, 2 * term, term / 2, 0, term.subs(factor, 1)])
        pieces[at][0] = pieces[at][0] - term + slipped
        return formula.xreplace({old: sp.Piecewise(*pieces)})
    # The terms of the outermost sum, after the first.
    node, sums = tree.body[0].value, []
    node = node.left if isinstance(node.op, ast.Div) else node
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        sums, node = [*sums, node], node.left
    name = random.choice([x for x in inputs if x in ("D", "c", "theta", "h")])
    factor = sp.Symbol(name) if kind == "several factors" else sp.S.NegativeOne
    terms = {x: parse(ast.unparse(x.right)) for x in sums}
    sums = [x for x in sums if factor == -1 or factor in sp.Mul.make_args(terms[x])]
    if len(sums) < 2:
        return None
    for node in random.choice(sums, random.integers(2, len(sums) + 1), replace=False):
        node.right = ast.parse(f"({ast.unparse(node.right)})/({factor})", mode="eval").body
    return parse(ast.unparse(tree))


def plant(model, kind, random):
    """A formula and inputs with one slip. `kind` may also be a number to multiply a term by."""
    text, inputs, start = MODELS[model]
    if kind == "input":
        name = random.choice(list(inputs))
        return parse(text), inputs | {name: float(f"{inputs[name] * random.uniform(0.4, 0.9):.2g}")}
    tree, names = ast.parse(text), [*inputs, *start]
    steps = [node for node in ast.walk(tree) if isinstance(node, ast.BinOp)]
    operators = {"factor": ast.Mult, "power": ast.Pow}.get(kind, ast.Add | ast.Sub)
    if not (fitting := [node for node in steps if isinstance(node.op, operators)]):
        return parse(text), inputs
    chosen = random.choice(fitting)
    if kind == "symbol":
        used = [x for x in ast.walk(tree) if isinstance(x, ast.Name) and x.id in names]
        chosen = random.choice(used)
        chosen.id = str(random.choice([name for name in names if name != chosen.id]))
    else:
        scale = {"sign": -1, "dropped": 0, "doubled": 2, "halved": "1/2"}.get(kind, kind)
        new = {"factor": "1", "power": f"{{}} + {random.choice([1, -1])}"}
        source = new.get(kind, f"{scale}*({{}})").format(ast.unparse(chosen.right))
        chosen.right = ast.parse(source, mode="eval").body
    return parse(ast.unparse(tree)), inputs


def is_the_same(model, slip, formula, inputs, tolerance=1e-7):
    """Whether a finding is the planted slip, judged away from the table's rows."""
    random, policy = np.random.default_rng(0), policies(model)["base"]
    for _ in range(3):
        scales, moved = random.uniform(0.9, 1.1, len(inputs)), policy * random.uniform(0.9, 1.1)
        ours, theirs = (
            function(x, model)(*(scales * list(base.values())), *moved)
            for x, base in [(slip.formulas["TC"], slip.inputs), (formula, inputs)]
        )
        if not np.isclose(ours, theirs, rtol=tolerance):
            return False
    return True
