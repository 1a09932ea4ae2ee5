import pytest
from IPython.core.interactiveshell import InteractiveShell

from invlib._kernel import _mend
from invlib.errors import Refusal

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


@pytest.fixture
def shell():
    shell = InteractiveShell.instance()
    start = "from invlib.assumptions import start_afresh\nstart_afresh(globals())\nn, m = 10, 3"
    shell.run_cell(start, store_history=True).raise_error()
    yield shell
    shell.clear_instance()


@pytest.mark.parametrize(
    "typed", ["10^3", "2*10^3", "5*10^-2", "1.5e3^2", "n^m", "(n - m)^m", "{'A': 4*(n + 1)^m}"]
)
def test_a_caret_between_numbers_stops_the_cell_before_it_runs(shell, typed):
    error = shell.run_cell(f"before = 1\nx = {typed}").error_before_exec
    assert isinstance(error, Refusal) and "write ** instead" in str(error)
    assert not {"before", "x"} & shell.user_ns.keys()


@pytest.mark.parametrize("typed", ["{1, 2} ^ {2}", "(n > 1) ^ (m > 5)", "({1} - {2}) ^ {3}"])
def test_a_caret_between_sets_or_tests_is_left_alone(shell, typed):
    assert shell.run_cell(f"x = {typed}").success and shell.user_ns["x"]
