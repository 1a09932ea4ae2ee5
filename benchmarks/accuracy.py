"""Measure the solver's worst errors against the ODE route, on the models that the tests use."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_models import errors, random_model

cost, policy = np.max([errors(*random_model(seed)[:2]) for seed in range(105)], axis=0)
print(f"105 models: cost within {cost:.1e}, policy within {policy:.1e}")
