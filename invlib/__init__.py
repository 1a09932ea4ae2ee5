"""Exact inventory models for deteriorating goods.

Each name is imported when it is first used, so that a program loads only the part that it needs.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from invlib import _moved

if TYPE_CHECKING:
    from invlib import decay, demand, phases, rates, shortage
    from invlib.catalogue import plan
    from invlib.costs import Costs
    from invlib.cycle import Cycle, Stage
    from invlib.errors import CatalogueError, CatalogueWarning, ConvergenceError, NoOptimumError
    from invlib.model import Model
    from invlib.model._choice import choose
    from invlib.model._credit import Credit
    from invlib.model._display import Display
    from invlib.model._schedule import Schedule
    from invlib.optimum import Optimum, maximise, minimise
    from invlib.policy import Policy, Solution
    from invlib.pricing import Pricing
    from invlib.supply import Production, RentedStore

__all__ = [
    "CatalogueError",
    "CatalogueWarning",
    "ConvergenceError",
    "Costs",
    "Credit",
    "Cycle",
    "Display",
    "Model",
    "NoOptimumError",
    "Optimum",
    "Policy",
    "Pricing",
    "Production",
    "RentedStore",
    "Schedule",
    "Solution",
    "Stage",
    "choose",
    "decay",
    "demand",
    "maximise",
    "minimise",
    "phases",
    "plan",
    "rates",
    "shortage",
]
_HOMES = {
    "catalogue": ["plan"],
    "cycle": ["Cycle", "Stage"],
    "errors": ["CatalogueError", "CatalogueWarning", "ConvergenceError", "NoOptimumError"],
    "model._choice": ["choose"],
    "model": ["Model"],
    "optimum": ["Optimum", "maximise", "minimise"],
    "policy": ["Policy", "Solution"],
    "model._schedule": ["Schedule"],
    "costs": ["Costs"],
    "model._credit": ["Credit"],
    "model._display": ["Display"],
    "pricing": ["Pricing"],
    "supply": ["Production", "RentedStore"],
}
_moved.install()


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"invlib.{home}"), name)
    if name.isidentifier() and find_spec(f"invlib.{name}"):
        return import_module(f"invlib.{name}")
    raise AttributeError(f"module 'invlib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
