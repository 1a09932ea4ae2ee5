"""Exact inventory models for deteriorating goods.

The modules for writing chapters (`figures`, `ledger`, `sensitivity`, `simulation` and `tables`)
are imported only when you ask for them, so that start-up is quick.
"""

from invlib import decay, demand, phases, rates, shortage
from invlib.catalogue import plan
from invlib.costs import Costs
from invlib.errors import CatalogueError, ConvergenceError, NoOptimumError
from invlib.model import Model
from invlib.optimum import Optimum, maximise, minimise
from invlib.policy import Policy, Solution
from invlib.pricing import Pricing
from invlib.supply import Production, RentedStore

__all__ = [
    "CatalogueError",
    "ConvergenceError",
    "Costs",
    "Model",
    "NoOptimumError",
    "Optimum",
    "Policy",
    "Pricing",
    "Production",
    "RentedStore",
    "Solution",
    "decay",
    "demand",
    "maximise",
    "minimise",
    "phases",
    "plan",
    "rates",
    "shortage",
]
