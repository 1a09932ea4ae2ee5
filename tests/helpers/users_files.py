"""Small catalogues, and a way to read the command's output."""

import csv
import io

HEADINGS = ["item", "demand", "order_cost", "holding_cost", "unit_cost", "shelf_life"]
MILK, BRIE = ["milk", 120, 25, 0.01, 0.8, 9], ["brie", 18, 12, 0.02, 1.3, 21]
PLAN = {"milk": 298.28, "brie": 84.94}


def column(output, name):
    return [row[name] for row in csv.DictReader(io.StringIO(output, newline=""))]


def orders(result):
    """The order for each item, from a run that must have succeeded and named each item once."""
    status, output, messages = result
    assert status == 0, messages
    names, quantities = column(output, "item"), column(output, "order_quantity")
    assert len(set(names)) == len(names)
    return {name: round(float(q), 2) for name, q in zip(names, quantities, strict=True)}


def refusal(result):
    status, output, messages = result
    assert (status, output) == (1, "")
    return messages


def as_csv(*rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)
