"""Judge each row. Every accusation is made in `_Row.verdict`, and has met all three conditions."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from invlib.cycle import _cases
from invlib.review._doubts import Doubt
from invlib.review._policy import Decisions, PrintedPolicy, policy_columns
from invlib.review._rounding import Rounding
from invlib.review._rows import COARSE, Paper, Solved, has_optimum
from invlib.slips._report import in_words

#: What a number is: the optimum's, or perhaps so after rounding, or in doubt, or shown to be wrong.
RIGHT, NEAR, UNSURE, WRONG = "right", "near", "unsure", "wrong"
#: A policy of these kinds loses nothing but rounding.
SOUND = "optimal", "nearly optimal"
IN_DOUBT = "we may have misread the table"


class _Judgement(NamedTuple):
    verdict: str
    reason: str
    policy: str = "unknown"
    loss: float = np.nan
    relative_loss: float = np.nan


def judge(
    paper: Paper,
    exact: pd.DataFrame,
    optima: list[Solved],
    policies: list[Decisions],
    rounding: Rounding,
    doubts: list[Doubt],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For each row: its verdict, the reason, its policy and its loss. Then what each number is."""
    doubted = [x for x in paper.columns if any(doubt.column in (None, x) for doubt in doubts)]
    judgements, cells = [], pd.DataFrame(WRONG, *paper.printed.axes)
    cells[doubted] = UNSURE
    cells = cells.mask(rounding.possible, NEAR).mask(rounding.right, RIGHT)
    for at, solved in enumerate(optima):
        if (paper.printed.iloc[at] == "").all():
            judgements.append(_Judgement("undecided", "no number is printed", "not printed"))
        elif isinstance(solved, Exception):
            judgements.append(_Judgement("undecided", f"we could not solve it: {solved}"))
        else:
            row = _Row(
                PrintedPolicy(paper.on([at]), solved, policies[at]), exact.iloc[at], cells.iloc[at]
            )
            judgements.append(row.judgement())
    rows = pd.DataFrame(judgements, paper.printed.index)
    rows = rows.rename(columns={"relative_loss": "relative loss"})
    is_spared = (rows.verdict != "fails").to_numpy()[:, None] | _is_uncomputed(exact, optima)
    cells = cells.mask((cells == WRONG) & is_spared, UNSURE)
    return rows.join((paper.numbers - exact).add_prefix("gap in ")), cells


def _is_uncomputed(exact: pd.DataFrame, optima: list[Solved]) -> pd.DataFrame:
    return exact.isna() & np.array([[has_optimum(x)] * exact.shape[1] for x in optima])


class _Row:
    def __init__(self, policy: PrintedPolicy, exact: pd.Series, cells: pd.Series) -> None:
        self.paper, self.best, self.policy = policy.paper, policy.best, policy
        self.exact, self.cells = exact, cells
        # Without a printed policy, only a row that is wholly right shows its policy to be so.
        has_policy = self.policy.obstacle != "not printed" or self.policy.outcome is not None
        self.sources = cells[policy_columns(self.paper)] if has_policy else cells
        self.has_right_policy = bool(self.sources.isin([RIGHT, NEAR]).all())
        self.broken = [] if self.has_right_policy else self.policy.broken_constraints()

    def judgement(self) -> _Judgement:
        kind, loss = self._kind(), self.policy.loss
        if kind in ("unknown", "not feasible", "beyond our limits") or not has_optimum(self.best):
            return _Judgement(*self.verdict(), kind)
        # A rounded policy may gain a little by crossing a limit, which is no gain.
        loss = float(np.maximum(loss, 0))
        return _Judgement(*self.verdict(), kind, loss, loss / (abs(self.best.value) or 1))

    def verdict(self) -> tuple[str, str]:
        if (self.cells == RIGHT).all():
            if self._has_enough_digits():
                return "holds", ""
            return "undecided", "it agrees with the optimum, but has too few digits to confirm it"
        gaps = self.cells.drop(self._named(RIGHT))
        # Condition 3: no ordinary rounding gives the number.
        if (gaps == NEAR).all():
            return "undecided", f"rounding may account for the gap in {in_words(list(gaps.index))}"
        # Condition 1: we understood the headings that the gap rests on.
        if not (wrong := self._named(WRONG)):
            return "undecided", IN_DOUBT
        if has_optimum(self.best) and not (wrong := list(self.exact[wrong].dropna().index)):
            return "undecided", f"we could not work out {in_words(self._named(WRONG))}"
        # Condition 2: our optimum is at least as good as the printed policy.
        if objection := self._objection():
            return "undecided", objection
        return "fails", self._accusation(wrong)

    def _named(self, state: str) -> list[str]:
        return list(self.cells.index[self.cells == state])

    def _has_enough_digits(self) -> bool:
        numbers, units = self.paper.numbers.iloc[0], self.paper.units.iloc[0]
        # A per cent change of 2.5 stands for 102.5% of the base case.
        sizes = numbers + 100 * numbers.index.isin(self.paper.changes)
        return bool(
            (units <= COARSE * sizes.abs()).any() or numbers[self.paper.wholes].notna().any()
        )

    def _is_on_a_limit(self) -> bool:
        return "on the limit" in self.best.message

    def _objection(self) -> str:
        policy = self.policy
        if self.broken or self.has_right_policy or policy.obstacle == "cannot be run":
            return ""
        if policy.obstacle == "could not be priced":
            return "we could not price its policy"
        if policy.outcome is None:
            if not has_optimum(self.best):
                return f"it prints no policy, and we found {self.best.message}"
            if self._is_on_a_limit() and not self._claims_to_be_worse():
                return f"our optimum is {self.best.message}, so widen the limits in `decide`"
            return ""
        if self._is_beyond_our_limits():
            return "its policy lies beyond ours, so widen the limits in `decide`"
        if not policy.loss >= 0:
            return "our search found no policy that is as good as the printed one"
        if policy.is_as_good():
            return "its policy is as good as ours, so the optimum may not be unique"
        return ""

    def _is_beyond_our_limits(self) -> bool:
        """Whether the limits that were typed may be all that is wrong with the policy."""
        may_bind = self._is_on_a_limit() or not has_optimum(self.best) or self.policy.loss < 0
        return may_bind and self.policy.is_beyond_limits()

    def _claims_to_be_worse(self) -> bool:
        """Wider limits could only improve our objective, so they would not mend such a row."""
        headings = [x for x in self.paper.objectives if x not in self.paper.changes]
        excess = (self.paper.numbers.iloc[0] - self.exact)[headings] * self.policy.sign
        return bool(((excess > 0) & (self.cells[headings] == WRONG)).any())

    def _accusation(self, wrong: list[str]) -> str:
        if not has_optimum(self.best):
            return f"the model has {self.best.message}"
        if self.broken:
            return f"its policy breaks the constraint {_cases.in_words(*self.broken)}"
        reason = f"{in_words(wrong)} {'differs' if len(wrong) == 1 else 'differ'}"
        if self._is_on_a_limit():
            reason += f" (the optimum is {self.best.message})"
        return reason

    def _kind(self) -> str:
        if self.has_right_policy:
            return "optimal" if (self.sources == RIGHT).all() else "nearly optimal"
        if (self.sources == UNSURE).any():
            return "unknown"
        if self.broken:
            return "not feasible"
        if self._is_beyond_our_limits():
            return "beyond our limits"
        if self.policy.loss < 0:
            return "unknown"
        return "as good as ours" if self.policy.is_as_good() else self.policy.kind()
