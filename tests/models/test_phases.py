import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from invlib import decay, demand, phases, rates
from reference import step


@given(st.floats(0.5, 6), st.floats(0, 0.9), st.floats(0, 50))
def test_build_up_agrees_with_the_ode_route(shape, start, opening):
    inflow, ageing = demand.Ramp(100, 0.4), decay.Weibull(0.8, shape)
    phase = phases.build_up(inflow, ageing, start, 1, opening=opening, holding=3, discount_rate=0.2)

    def slopes(t, state):
        return [inflow(t) - ageing(t) * state[0], 3 * state[0] * np.exp(-0.2 * t)]

    expected = step(slopes, start, 1, [opening, 0.0], kinks=[0.4])
    assert [phase.closing, phase.holding_cost] == pytest.approx(expected, rel=1e-9)
    assert phase.opening + phase.flow - phase.spoiled == pytest.approx(phase.closing)


@given(st.floats(0, 1))
def test_a_phase_can_be_cut_anywhere(cut):
    parts = demand.Linear(5, 2), decay.Weibull(0.8, 0.7)
    late = phases.run_down(*parts, cut, 1, holding=1)
    early = phases.run_down(*parts, 0, cut, closing=late.opening, holding=1)
    whole = phases.run_down(*parts, 0, 1, holding=1)
    assert early.opening == pytest.approx(whole.opening, rel=1e-11)
    assert early.holding_cost + late.holding_cost == pytest.approx(whole.holding_cost, rel=1e-11)


def test_a_lenient_phase_marks_only_the_cases_that_fail():
    opening = phases.run_down(1, 1, 0, [1, 1e4], strict=False).opening
    assert opening.tolist() == [pytest.approx(np.e - 1), np.inf]


@given(st.lists(st.integers(1, 400), min_size=1, max_size=5, unique=True), st.floats(-4, 4))
def test_jumps_and_corners_are_found(places, exponent):
    kinks = np.sort(places) * 10**exponent

    def rough(t):
        return sum(1.0 * (t > k) if i % 2 else np.abs(t / k - 1) for i, k in enumerate(kinks))

    assert rates.Function(rough).kinks == pytest.approx(kinks, rel=1e-4)


@pytest.mark.parametrize("smooth", [np.sqrt, np.exp, np.tanh, lambda t: 2 + np.sin(t)])
def test_smooth_functions_have_no_kinks(smooth):
    assert rates.Function(smooth).kinks == ()


@pytest.mark.parametrize("inflow", [0, 3])
def test_a_long_build_up_under_strong_decay_has_a_closed_form(inflow):
    ends = np.array([0, 10, 100, 1e5])
    expected = inflow / 2 + (5 - inflow / 2) * np.exp(-2 * ends)
    closing = phases.build_up(inflow, 2, 0, ends, opening=5).closing
    assert closing == pytest.approx(expected, rel=1e-10, abs=0)
