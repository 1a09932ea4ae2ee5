"""Measure the order to which a formula is the series of an exact quantity.

A formula is the series to order n if its error shrinks like ε^(n + 1) when the small inputs, such
as the decay rate, are all multiplied by ε. The orders are measured by number, so they hold for
implicit quantities too.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial.polynomial import polyfit
from numpy.typing import ArrayLike

from invlib._formulas.quadrature import RULES
from invlib._formulas.structure import uses
from invlib._inputs import Array
from invlib.cycle import Outcome

EPSILON = sp.Symbol("epsilon_", positive=True)
_HIGHEST_ORDER, _MOST_SMALL = 3, 3
# Two values are equal within the first share. A fitted coefficient is zero within its order's.
EQUAL, _NOISE = 1e-10, [1e-10, 1e-9, 3e-8, 1e-6, 1e-5]
# The largest ε is the one at which the small inputs move the quantity by about this share.
_SCALES, _EFFECT = np.geomspace(1e-2, 1e3, 11), 0.1
_NODES = (1 - np.cos(np.pi * (np.arange(14) + 0.5) / 14)) / 2


class Truncation(NamedTuple):
    """A formula is right to an `order` in the `chosen` inputs, once the `absent` ones are zero."""

    order: float
    chosen: list[sp.Symbol]
    absent: list[sp.Symbol]
    is_series: bool


@dataclass(frozen=True)
class Approximation:
    """A `formula` for some `subject`, under the policy of an `outcome` and at some `times`."""

    outcome: Outcome
    subject: sp.Expr
    formula: sp.Expr
    inputs: Mapping[str, float]
    times: Mapping[str, Array]

    def truncation(self, small: list[sp.Symbol]) -> Truncation:
        """The highest order that the formula reaches in some of the `small` inputs."""
        return max(self._truncations(small), key=lambda x: (x.is_series, x.order))

    def _truncations(self, small: list[sp.Symbol]) -> Iterator[Truncation]:
        formula = self.outcome.cycle._expanded(self.formula)
        lacking = [x for x in small if not uses(formula, x)]
        for absent in [[], lacking] if lacking else [[]]:
            zeros = dict.fromkeys(map(str, absent), 0.0)
            theirs, ours = self.values(zeros, [1])
            if share(theirs - ours, ours) < EQUAL:
                yield Truncation(math.inf, [], absent, is_series=True)
                return
            yield Truncation(-1, [], [], is_series=False)
            present = [x for x in small if x not in absent]
            for count in range(1, _MOST_SMALL + 1):
                for chosen in map(list, combinations(present, count)):
                    order, lead = self.order(zeros, chosen)
                    needed = max(1, min(lead, self.degree(chosen)))
                    yield Truncation(order, chosen, absent, is_series=order >= needed)

    def values(
        self, fixed: Mapping[str, float], scales: ArrayLike, small: Sequence[sp.Symbol] = ()
    ) -> Array:
        """The formula and the exact value, with a row for each scale of the `small` inputs."""
        pricing, scales = (
            self.outcome.cycle._pricer({**self.inputs, **fixed}),
            np.array(scales, float),
        )
        scaled = {x.name: self.inputs[x.name] * scales[:, None] for x in small}
        named = self.outcome.point | dict(self.times) | scaled | {"": scales[:, None]}
        arrays = np.broadcast_arrays(*named.values())
        flat = {name: x.ravel() for name, x in zip(named, arrays, strict=True)}
        formulas = [pricing.equations.plain(x) for x in (self.formula, self.subject)]
        values, _, is_right = pricing.refined(formulas, flat)
        is_policy = ~pricing.estimate(flat, RULES[0]).broken.any(axis=0)
        return np.where(is_right & is_policy, values, np.nan).reshape(2, *arrays[0].shape)

    def order(self, fixed: Mapping[str, float], small: list[sp.Symbol]) -> tuple[int, int]:
        """The highest order to which the formula is right, and the first that has any effect."""
        _, (least, *scaled) = self.values(fixed, [1e-6, *_SCALES], small)
        is_mild = np.abs(scaled - least).max(axis=1) <= _EFFECT * np.abs(least).max()
        # A quantity that vanishes with ε, such as the waste, is mild while it grows in proportion.
        if not is_mild[0]:
            steady = scaled / _SCALES[:, None]
            is_mild = np.abs(steady - steady[0]).max(axis=1) <= _EFFECT * np.abs(steady[0]).max()
        first_harsh = [*is_mild, False].index(False)
        reach = _SCALES[max(first_harsh - 1, 0)]
        theirs, ours = self.values(fixed, reach * _NODES, small)
        if np.isnan([theirs, ours]).any():
            return -1, 1

        def first_power(values: Array, start: int) -> int:
            sizes = np.abs(polyfit(_NODES, values, 10)[: len(_NOISE)]).max(axis=1)
            is_there = sizes > np.multiply(_NOISE, np.abs(ours).max())
            return next((n for n in range(start, len(_NOISE)) if is_there[n]), len(_NOISE))

        order = min(first_power(theirs - ours, 0) - 1, _HIGHEST_ORDER)
        return int(min(order, max(self.degree(small), 1))), first_power(ours, 1)

    def degree(self, small: list[sp.Symbol]) -> float:
        scaled = self.outcome.cycle._expanded(self.formula).xreplace(
            {x: EPSILON * x for x in small}
        )
        with suppress(sp.PolynomialError):
            return float(sp.Poly(scaled, EPSILON).degree())
        return math.inf


def share(gap: ArrayLike, value: ArrayLike) -> float:
    return float(np.max(np.abs(gap)) / (np.max(np.abs(value)) or 1))
