"""Exact inventory models for deteriorating goods.

The modules for writing chapters are imported only on request, so that start-up is quick.
"""

from typing import TYPE_CHECKING

from invlib import _short_paths, _startup  # noqa: F401
from invlib.catalogue import plan
from invlib.errors import CatalogueError, CatalogueWarning, ConvergenceError, NoOptimumError
from invlib.solving import phases
from invlib.solving.choice import choose
from invlib.solving.model import Model
from invlib.solving.optimum import Optimum, maximise, minimise
from invlib.solving.policy import Policy, Solution
from invlib.solving.schedule import Schedule
from invlib.stating import decay, demand, rates, shortage
from invlib.stating.costs import Costs
from invlib.stating.credit import Credit
from invlib.stating.display import Display
from invlib.stating.pricing import Pricing
from invlib.stating.supply import Production, RentedStore

if TYPE_CHECKING:
    from invlib.chapter import figures, ledger, proof, sensitivity, simulation, tables  # noqa: F401

_short_paths.install()

__all__ = [
    "CatalogueError",
    "CatalogueWarning",
    "ConvergenceError",
    "Costs",
    "Credit",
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
