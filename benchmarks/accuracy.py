"""Measure the worst errors against the ODE route, on the random inputs that the tests use."""

import sys
from pathlib import Path

import numpy as np

from invlib import plan

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))
import random_catalogues
import random_models


def report(name, errors):
    cost, policy = np.max(errors, axis=0)
    print(f"{len(errors)} {name}: cost within {cost:.1e}, policy within {policy:.1e}")


report("models", [random_models.errors(*random_models.random_model(s)[:2]) for s in range(105)])

items = random_catalogues.random_catalogue(600, seed=1)
stocked = plan(items).query("status == 'ok'")
report("items", [random_catalogues.errors(items.loc[i], row) for i, row in stocked.iterrows()])
