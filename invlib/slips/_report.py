"""Put what the slip finder found into words that claim no more than the table shows."""

import numpy as np
import sympy as sp

from invlib import tables
from invlib._inputs import Mask
from invlib.slips._candidates import NEARLY_ALL, Ranking
from invlib.slips._curvature import Turning, turning
from invlib.slips._trial import Trial

# A gap of this share of its number is too large to pass in silence as rounding.
_LARGE = 0.005
# A row is far off if it misses by this many times as much as the typical row.
_FAR = 30
_MOST_NAMED = 5


def words(trial: Trial, stated: Trial) -> str:
    """The edits of a trial, as plain text."""
    parts = []
    for edit in trial.edits:
        text = edit.words(stated.formulas.get(edit.key, sp.S.Zero))
        if edit.key and len(trial.formulas) > 1:
            text = f"in {edit.key}, {text}"
        parts.append(text)
    joined = ", and ".join(parts)
    if len(parts) > 1 and len({x.family for x in trial.edits}) == 1:
        return f"one slip is made in {len(parts)} places: {joined}"
    return joined


def lead(stated: Trial, runner_up: Trial | None) -> Trial | None:
    """The runner-up, if it closes nearly every gap and lacks only the evidence."""
    if runner_up and runner_up.wrong.sum() <= (1 - NEARLY_ALL) * stated.wrong.sum():
        return runner_up
    return None


def report(stated: Trial, mended: Trial, outcome: Ranking, maximise: bool | None) -> list[str]:
    """The paragraphs of the report, in Markdown. The first is its headline."""
    best, runner_up = outcome.best, outcome.runner_up
    shape, findings = turning(mended, maximise), _findings(stated, mended, best)
    readings, notes = {"as stated": stated}, []
    if findings:
        lines = findings
        readings["with the slip"] = mended
        notes = _reservations(stated, mended, shape)
    elif stated.wrong.any():
        lines = [_unexplained(stated, runner_up)]
    else:
        lines = [_all_matched(stated, shape)]
    if runner_up and (best or not findings):
        readings[f"runner-up: {tables.literal(words(runner_up, stated))}"] = runner_up
        is_less_stationary = bool(best) and runner_up.stationary.sum() < best[0].stationary.sum()
        if is_less_stationary and not runner_up.wrong.any():
            notes.append("The printed policies rule out the runner-up.")
    if stated.cut:
        notes.append("The last digits seem to be cut and not rounded, and a match allows for that.")
    name = tables.literal(stated.objective)
    notes.append(
        "A match allows for the rounding of the printed policy too. "
        f"In a stationary row, {name} has no slope at that policy."
    )
    if shape.why and stated.policy[stated.objective] and mended.stationary.any():
        notes.append(
            f"We take {name} to be {'maximised' if shape.maximise else 'minimised'}, from "
            f"{shape.why}; pass `maximise={not shape.maximise}` if it is not."
        )
    if outcome.tried:
        notes.append(f"We tried {outcome.tried:,} edits.")
    if findings:
        notes.append("This is an inference: another calculation could give the same digits.")
    rows = ["| formula | numbers matched | median gap | stationary rows |", "|:--|--:|--:|--:|"]
    rows += [f"| {label} | {_score(trial)} |" for label, trial in readings.items()]
    return [*filter(None, lines), "\n".join(rows), " ".join(notes)]


def _findings(stated: Trial, mended: Trial, best: list[Trial]) -> list[str]:
    is_new_number = any(x.key and x.is_fitted for x in mended.edits)
    is_likely = mended.wrong.sum() < stated.wrong.sum() / 2 and not is_new_number
    lines: list[str] = []
    for trial in best:
        change = tables.literal(words(trial, stated))
        if lines:
            line = f"**Or,** as the table cannot tell these apart: {change}."
        else:
            line = f"**{'Likely' if is_likely else 'Possible'} slip:** {change}."
            if _touches_only_values(stated, mended):
                line += " The policies fit the stated formula, so this may touch only the values."
        lines += [line, *(x.typeset() for x in trial.edits)]
    for repair in mended.repairs:
        kind = "stray row" if repair.startswith("the row") else "slip in the table"
        lines.append(f"**Likely {kind}:** {tables.literal(repair)}.")
    return lines


def _touches_only_values(stated: Trial, mended: Trial) -> bool:
    return bool(mended.edits and stated.stationary.sum() > 2 * mended.stationary.sum())


def _all_matched(stated: Trial, shape: Turning) -> str:
    given = "the formulas give every number"
    if stated.cut:
        given += " if last digits were cut"
    if (hidden := _hidden(stated)).any():
        return (
            "**The digits cannot tell.** The policy is printed so coarsely that its rounding "
            f"could hide gaps as large as those in {_named(stated, hidden)}."
        )
    if doubt := _doubt(stated, shape):
        return f"**The optimum is in doubt.** At the printed policies {given}, but {doubt}."
    return f"**No slip.** At the printed policies, {given}."


def _unexplained(stated: Trial, runner_up: Trial | None) -> str:
    if weak := lead(stated, runner_up):
        change = tables.literal(words(weak, stated))
        return (
            f"**Too little evidence.** The formulas give {stated.matched.sum()} of "
            f"{stated.present.sum()} numbers and one change ({change}) gives "
            f"{weak.matched.sum()}, but with so few rows or digits that could be chance."
        )
    if (far := _far_off(stated)).any():
        return (
            f"**Some rows are off.** The formulas give {stated.matched.sum()} of "
            f"{stated.present.sum()} numbers, and no small change accounts for the gaps in "
            f"{_named(stated, far)}."
        )
    return (
        f"**Nothing stands out.** The formulas miss {stated.wrong.sum()} of "
        f"{stated.present.sum()} numbers, and no small change accounts for the gaps."
    )


def _reservations(stated: Trial, mended: Trial, shape: Turning) -> list[str]:
    """What a finding leaves open."""
    notes = []
    if mended.wrong.any():
        notes.append("The gaps that remain have some other cause.")
    if (far := _far_off(mended)).any():
        notes.append(f"The largest are in {_named(mended, far)}.")
    if (hidden := _hidden(mended)).any():
        notes.append(f"Only a coarse policy lets {_named(mended, hidden)} match.")
    is_settled = not mended.wrong.any() and not _touches_only_values(stated, mended)
    if is_settled and (doubt := _doubt(mended, shape)):
        notes.append(f"Even with the slip, {doubt}.")
    return notes


def _doubt(trial: Trial, shape: Turning) -> str:
    """Why the printed policies may not be optimal."""
    name, doubts = tables.literal(trial.objective), []
    sought, other = ("maximum", "minimum") if shape.maximise else ("minimum", "maximum")
    for rows, kind in (shape.opposite, other), (shape.saddle, "saddle"):
        if rows.any():
            doubts.append(f"{name} has a {kind} and not a {sought} in {_rows(trial, rows)}")
    if (sloping := trial.has_objective & ~trial.stationary).any():
        doubts.append(
            f"{name} still has a slope in {_rows(trial, sloping)}, where the policy is optimal "
            "only if a bound or a constraint holds it"
        )
    return ", and ".join(doubts)


def _hidden(trial: Trial) -> Mask:
    """The numbers that match only because the policy is coarse."""
    own = [2 * trial.table.halves[x] + _LARGE * np.abs(trial.values[x]) for x in trial.formulas]
    return np.asarray(trial.matched & (np.abs(trial.gaps) > own))


def _far_off(trial: Trial) -> Mask:
    """The wrong numbers, if they are few, or else the few that are much worse than the rest."""
    if trial.wrong.any(axis=0).sum() <= trial.present.any(axis=0).sum() / 2:
        return trial.wrong
    sizes = np.where(trial.present, trial.misses, np.inf)
    typical = [np.median(x[x < np.inf]) if (x < np.inf).any() else np.inf for x in sizes]
    return np.asarray(trial.wrong & (sizes > _FAR * np.array(typical)[:, None]))


def _named(trial: Trial, numbers: Mask) -> str:
    """The rows of some `numbers`, the worst first, each with its gap."""
    gaps = np.abs(trial.gaps * numbers).max(axis=0)
    rows = np.argsort(-gaps, kind="stable")[: numbers.any(axis=0).sum()]
    return _listed([f"“{trial.table.labels[at]}” (off by {_gap(gaps[at])})" for at in rows])


def _rows(trial: Trial, chosen: Mask) -> str:
    if chosen.sum() > 1 and chosen.sum() == trial.has_objective.sum():
        return "every row"
    return _listed([f"“{trial.table.labels[at]}”" for at in np.flatnonzero(chosen)])


def _listed(rows: list[str]) -> str:
    if len(rows) > _MOST_NAMED:
        rows = [*rows[: _MOST_NAMED - 1], f"{len(rows) - _MOST_NAMED + 1} other rows"]
    return tables.literal(in_words(rows))


def in_words(items: list[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def _gap(size: float) -> str:
    size = float(f"{size:.2g}")
    return tables.format_cell(size, ",.0f" if 10 <= size < 1e9 else ".2g")


def _score(trial: Trial) -> str:
    typical = np.median(np.abs(np.where(trial.has_value, trial.gaps, np.inf)[trial.present]))
    flat = f"{trial.stationary.sum()} of {trial.has_objective.sum()}"
    return (
        f"{trial.matched.sum()} of {trial.present.sum()} | "
        f"{_gap(typical) if typical < np.inf else 'no value'} | "
        f"{flat if trial.policy[trial.objective] else 'no policy used'}"
    )
