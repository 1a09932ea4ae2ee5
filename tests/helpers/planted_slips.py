"""Tables with a known slip. It is planted in the formula's text, and evaluated by SciPy.

None of these models is one of the book's papers, on which the slip finder was tuned.
"""

import ast
import io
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


def parse(text):
    names = {node.id for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Name)}
    functions = {"exp", "log", "sqrt", "Piecewise", "Integral"}
    return sp.parse_expr(text, {name: sp.Symbol(name) for name in names - functions})


@cache
def function(formula, model):
    return sp.lambdify([*MODELS[model][1], *MODELS[model][2]], formula, "scipy")


@cache
def policies(model):
    """The optimum in each of 30 rows."""
    text, inputs, start = MODELS[model]
    rows = [f"{name} {x:+}%" for x in (20, -20, 40, -40, 10) for name in inputs]
    cost, found = function(parse(text), model), {}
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


def costs(model, formula, inputs):
    cost = function(formula, model)
    return np.array([cost(*changed(inputs, r).values(), *x) for r, x in policies(model).items()])


def table(model, values, decimals=2):
    lines = [",".join(["row", *MODELS[model][2], "TC"])]
    for (row, policy), value in zip(policies(model).items(), values, strict=True):
        lines.append(",".join([row, *(f"{x:.4f}" for x in policy), f"{value:.{decimals}f}"]))
    return read_printed(io.StringIO("\n".join(lines)))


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


def is_the_same(model, slip, formula, inputs):
    """Whether a finding is the planted slip, judged away from the table's rows."""
    random, policy = np.random.default_rng(0), policies(model)["base"]
    for _ in range(3):
        scales, moved = random.uniform(0.9, 1.1, len(inputs)), policy * random.uniform(0.9, 1.1)
        ours, theirs = (
            function(x, model)(*(scales * list(base.values())), *moved)
            for x, base in [(slip.formulas["TC"], slip.inputs), (formula, inputs)]
        )
        if not np.isclose(ours, theirs, rtol=1e-7):
            return False
    return True
