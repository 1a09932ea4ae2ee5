"""State an inventory model as its equations, and solve those very equations.

A `Cycle` has a differential equation and a boundary condition for each `Stage`, some definitions
that join the stages and add up the costs, and an objective.
"""

from invlib.cycle._cycle import Cycle
from invlib.cycle._outcome import Outcome
from invlib.cycle._results import Best
from invlib.cycle._stage import Stage

__all__ = ["Best", "Cycle", "Outcome", "Stage"]
