"""Exact inventory models for deteriorating goods.

The modules for writing chapters (`figures`, `ledger`, `sensitivity` and `tables`) load
Matplotlib or pandas, so they are imported only when you ask for them.
"""

from invlib import decay, demand, phases, rates, shortage
from invlib.costs import Costs
from invlib.errors import ConvergenceError, NoOptimumError
from invlib.model import Model
from invlib.optimum import Optimum, maximise, minimise
from invlib.policy import Policy, Solution
from invlib.pricing import Pricing
from invlib.supply import Production, RentedStore

__all__ = [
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
    "rates",
    "shortage",
]
