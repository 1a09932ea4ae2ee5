"""Exact inventory models for deteriorating goods.

The modules for writing chapters are imported only on request, so that start-up is quick.
"""

from invlib import (
    costs,
    decay,
    demand,
    model,
    optimum,
    phases,
    policy,
    pricing,
    rates,
    shortage,
    supply,
)
from invlib.catalogue import plan
from invlib.errors import CatalogueError, CatalogueWarning, ConvergenceError, NoOptimumError
from invlib.solving.choice import choose
from invlib.solving.model import Model
from invlib.solving.optimum import Optimum, maximise, minimise
from invlib.solving.policy import Policy, Solution
from invlib.solving.schedule import Schedule
from invlib.stating.costs import Costs
from invlib.stating.credit import Credit
from invlib.stating.display import Display
from invlib.stating.pricing import Pricing
from invlib.stating.supply import Production, RentedStore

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
