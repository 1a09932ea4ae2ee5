import pytest

from invlib._kernel import _mend

SYMBOLS = 't = sp.symbols("t")'


@pytest.mark.parametrize("name", ["exp", "log", "sqrt", "Min", "Piecewise", "Integral", "oo"])
def test_a_bare_function_needs_its_prefix(name):
    assert _mend(name, SYMBOLS, {}) == f"Write sp.{name}"


@pytest.mark.parametrize("name", ["decay_rate", "formulas", "cycle", "series"])
def test_a_deleted_line_is_not_taken_for_a_new_symbol(name):
    advice = _mend(name, f"show({name})", {"A": 1})
    assert "put that line back" in advice and "Symbol" not in advice


@pytest.mark.parametrize(
    ("name", "source"), [("gamma", ""), ("beta1", ""), ("c_3", ""), ("shelf_life", SYMBOLS)]
)
def test_a_new_input_needs_a_value_and_a_symbol(name, source):
    assert "add it to `inputs`" in _mend(name, source, {"A": 1})
    assert _mend(name, source, {name: 1}).startswith("It has a value in `inputs`, so make its")
