"""Change the inputs of a `try-it` cell in a running notebook, as a reader would."""

import ast

REFUSAL = "Stopped:"


def faults(kernel, inputs_cell, next_cell):
    """What goes wrong when the inputs change, in the cell that follows them."""
    lines = ast.parse(inputs_cell.source).body
    inputs = {line.targets[0].id: ast.literal_eval(line.value) for line in lines}

    def attempt(values):
        """All that the next cell shows with these values, its error included."""
        settings = "\n".join(f"{name} = {x!r}" for name, x in values.items())
        messages = []
        kernel.execute_interactive(
            f"{settings}\n{next_cell.source}",
            output_hook=messages.append,
            stop_on_error=False,
            timeout=600,
        )
        contents = (message["content"] for message in messages)
        return [x.get("data") or x["traceback"] for x in contents if {"data", "traceback"} & {*x}]

    if not any(_with_text(inputs)):
        yield "the inputs must hold plain numbers"
    for values in [*_with_text(inputs), _each_number(inputs, lambda _: -1)]:
        if REFUSAL not in str(attempt(values)):
            yield f"{values} gives no plain message"

    if not next_cell.outputs:
        # That cell only checks the inputs. The rest of the page follows from them and is compared
        # with its stored outputs, so they go back. test_side_chapters.py runs it with others.
        if attempt(inputs):
            yield "the page's own inputs are refused"
        return
    # These stay in force, so the cells that follow must pass with them too.
    shown = attempt(_each_number(inputs, lambda x: 1.05 * x))
    if REFUSAL in str(shown) or not any("image/png" in output for output in shown):
        yield "inputs that are 5% higher give no figure"
    elif shown[0] == next_cell.outputs[0].get("data"):
        yield "inputs that are 5% higher give the same policy"


def _with_text(inputs):
    """Copies of the inputs, each with a word in place of one number."""
    for name, value in inputs.items():
        if isinstance(value, dict):
            yield from (inputs | {name: spoiled} for spoiled in _with_text(value))
        elif isinstance(value, int | float):
            yield inputs | {name: "ten"}


def _each_number(value, change):
    if isinstance(value, dict):
        return {name: _each_number(x, change) for name, x in value.items()}
    return change(value) if isinstance(value, int | float) else value
