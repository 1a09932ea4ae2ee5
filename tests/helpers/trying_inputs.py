"""Change the inputs of a `try-it` cell in a running notebook, as a reader would."""

import ast

REFUSAL = "These inputs give no policy"


def faults(kernel, inputs_cell, working_cell):
    """What goes wrong with bad inputs and with good ones.

    The good ones stay in force, so the cells that follow must pass with them too.
    """
    lines = ast.parse(inputs_cell.source).body
    inputs = {line.targets[0].id: ast.literal_eval(line.value) for line in lines}
    if not all(isinstance(value, int | float) for value in inputs.values()):
        yield "the inputs must be plain numbers"

    def attempt(changes):
        settings = "\n".join(f"{name} = {x!r}" for name, x in (inputs | changes).items())
        messages = []
        reply = kernel.execute_interactive(
            f"{settings}\n{working_cell.source}", output_hook=messages.append, timeout=120
        )
        shown = [m["content"]["data"] for m in messages if "data" in m["content"]]
        return shown if reply["content"]["status"] == "ok" else []

    for changes in [*({name: "ten"} for name in inputs), dict.fromkeys(inputs, -1)]:
        if REFUSAL not in str(attempt(changes)):
            yield f"{changes} gives no plain message"
    shown = attempt({name: 1.05 * value for name, value in inputs.items()})
    if REFUSAL in str(shown) or not any("image/png" in output for output in shown):
        yield "inputs that are 5% higher give no figure"
    elif shown[0] == working_cell.outputs[0].get("data"):
        yield "inputs that are 5% higher give the same policy"
