"""Errors for questions that are well put but have no answer to give."""


class NoOptimumError(ValueError):
    """No policy is best: the objective keeps improving toward a limit it never reaches."""


class ConvergenceError(ArithmeticError):
    """An integral or a search did not reach the promised accuracy."""
