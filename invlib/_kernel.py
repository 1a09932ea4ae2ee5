"""Keep a notebook honest when it is edited and run again in one kernel.

A deleted line leaves its old value behind, and Run All may carry on past a cell that failed.
"""

import ast
import linecache
import re
import sys
import warnings
from contextlib import suppress
from traceback import walk_tb
from types import FrameType, ModuleType, TracebackType
from typing import Any

import sympy as sp
from IPython.core.error import InputRejected
from IPython.core.getipython import get_ipython
from IPython.core.interactiveshell import ExecutionResult, InteractiveShell
from sympy.core.alphabets import greeks

from invlib.errors import ConvergenceError, ModelWarning, NoOptimumError, Refusal

_FORMAT_WARNING = warnings.formatwarning
_CARET = "^ is not a power in Python; write ** instead, as in p**2"
_CHECKS = {"assume", "require"}
# SymPy has these beside its classes of function, such as `exp`.
_OF_SYMPY = {"sqrt", "oo", "ln", "Eq", "Integral", "Sum", "Rational", "Symbol", "symbols"}


def start_afresh(variables: dict[str, Any]) -> None:
    """Forget a notebook's `variables`, but not its imports. Pass ``globals()`` in the first cell.

    From then on, a cell that fails takes the results that came after it with it, and a common
    mistake such as ``p^2`` or ``np.exp(t)`` gets one line that says what to write.
    """
    shell = get_ipython()
    kept = {*(shell.user_ns_hidden if shell else ()), *_imported_by(sys._getframe(1))}
    for name in _own_names(variables, kept):
        del variables[name]
    if shell and shell.user_ns is variables:
        for watcher in [x for x in shell.ast_transformers if isinstance(x, _Watcher)]:
            shell.ast_transformers.remove(watcher)
            shell.events.unregister("post_run_cell", watcher.after_cell)
        watcher = _Watcher(shell, kept)
        shell.ast_transformers.append(watcher)
        shell.events.register("post_run_cell", watcher.after_cell)
        warnings.filterwarnings("once", category=ModelWarning)
        warnings.formatwarning = _formatted  # type: ignore[assignment]
        # IPython calls the handler as a method of the shell.
        shell.set_custom_exc((Exception,), lambda _, *error, **how: watcher.explain(*error, **how))


def _formatted(message: Warning | str, category: type[Warning], *place: Any) -> str:
    """A cell's file name would only puzzle a reader, so a warning about the model goes without."""
    if issubclass(category, ModelWarning):
        return f"Check the model: {message}.\n"
    return _FORMAT_WARNING(message, category, *place)


def _source(cell: FrameType) -> str:
    return "".join(linecache.getlines(cell.f_code.co_filename))


def _mend(name: str, source: str, inputs: object) -> str:
    """What to do about a `name` that is missing in the cell with this `source`."""
    stem = re.split(r"[_\d]", name)[0]
    is_letter = len(stem) == 1 or stem.lower() in greeks
    making = f'make its symbol with {name} = sp.Symbol("{name}", positive=True)'
    if isinstance(inputs, dict) and name in inputs:
        return f"It has a value in `inputs`, so {making}"
    is_function = isinstance(getattr(sp, name, None), sp.FunctionClass)
    if name in _OF_SYMPY or (is_function and not is_letter):
        return f"Write sp.{name}"
    deleted = "If you deleted the line that sets it, put that line back, and run all cells"
    is_in_a_formula = is_letter or re.search(r"sp\.(symbols|Symbol)\(", source)
    if isinstance(inputs, dict) and is_in_a_formula:
        return f"If it is a new input, add it to `inputs`, and {making}. {deleted}"
    return deleted


def _imported_by(cell: FrameType) -> list[str]:
    aliases = (x for x in ast.walk(ast.parse(_source(cell))) if isinstance(x, ast.alias))
    return [alias.asname or alias.name for alias in aliases]


def _own_names(variables: dict[str, object], kept: set[str]) -> list[str]:
    """The names that the notebook's cells have set, in the order in which they first set them."""

    def is_imported(name: str, value: object) -> bool:
        home = getattr(value, "__module__", None)
        is_foreign = isinstance(home, str) and home != variables.get("__name__")
        found = getattr(sys.modules.get(home or ""), name, None) if is_foreign else None
        return isinstance(value, ModuleType) or (is_foreign and found is value)

    return [
        name
        for name, value in variables.items()
        if not (name.startswith("_") or name in kept or is_imported(name, value))
    ]


class _RefusedCell(Refusal, InputRejected):
    """IPython runs no line of a cell for which this is raised."""


class _Watcher(ast.NodeTransformer):
    def __init__(self, shell: InteractiveShell, kept: set[str]) -> None:
        self.shell, self.kept, self.has_failed = shell, kept, False

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        # Between whole numbers ^ raises no error: 10^3 is 9, and 2*10^3 is 23.
        if isinstance(node.op, ast.BitXor) and any(map(self._is_number, (node.left, node.right))):
            raise _RefusedCell(_CARET)
        return self.generic_visit(node)

    def _is_number(self, node: ast.expr) -> bool:
        """Whether this is a number or arithmetic. Between sets or masks, ^ is meant."""
        match node:
            case ast.Constant(value):
                return type(value) in (int, float)
            case ast.Name(name):
                return type(self.shell.user_ns.get(name)) is int
            case ast.UnaryOp(ast.USub() | ast.UAdd(), _):
                return True
            case ast.BinOp(left, ast.Sub(), right):
                return self._is_number(left) or self._is_number(right)
            case ast.BinOp(_, ast.Add() | ast.Mult() | ast.Div() | ast.Pow(), _):
                return True
        return False

    def after_cell(self, result: ExecutionResult) -> None:
        """Forget what a failed cell would have set, or was checking, and all that came later."""
        if result.success or result.info is None:
            return
        self.has_failed, variables = True, self.shell.user_ns
        with suppress(SyntaxError):
            tree = ast.parse(self.shell.transform_cell(result.info.raw_cell))
            names = [x for x in ast.walk(tree) if isinstance(x, ast.Name)]
            is_check = any(x.id in _CHECKS for x in names)
            touched = {x.id for x in names if is_check or isinstance(x.ctx, ast.Store)}
            own = _own_names(variables, self.kept)
            first = next((at for at, name in enumerate(own) if name in touched), len(own))
            for name in own[first:]:
                del variables[name]

    def explain(
        self, kind: type, error: Exception, trace: TracebackType, tb_offset: int | None = None
    ) -> None:
        if words := self._in_one_line(error, trace):
            kind, error = type(words), words
        self.shell.showtraceback((kind, error, trace), tb_offset=tb_offset)

    def _in_one_line(self, error: Exception, trace: TracebackType) -> Refusal | None:
        if isinstance(error, ConvergenceError | NoOptimumError):
            return Refusal(str(error))
        if isinstance(error, NameError) and error.name and self.has_failed:
            return Refusal(
                f"{error.name} is missing. Mend the first error above, and run all cells"
            )
        if isinstance(error, NameError) and error.name:
            *_, (frame, _) = walk_tb(trace)
            inputs = self.shell.user_ns.get("inputs")
            return Refusal(
                f"{error.name} is not defined. {_mend(error.name, _source(frame), inputs)}"
            )
        text = str(error) if isinstance(error, TypeError) else ""
        if "for ^" in text or "expecting bool or Boolean" in text:
            return Refusal(_CARET)
        if found := re.search(r"no callable (\w+) method", text):
            return Refusal(f"np.{found[1]} takes only numbers; write sp.{found[1]} in a formula")
        if "Cannot convert expression to float" in text:
            return Refusal("a function of numbers was given a symbol; write sp.exp, not math.exp")
        if "cannot determine truth value of Relational" in text:
            return Refusal(
                "a formula cannot use if, min or max; write sp.Piecewise, sp.Min or sp.Max"
            )
        return None
