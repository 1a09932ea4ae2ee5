"""The errors that a caller may want to catch."""


class NoOptimumError(ValueError):
    """No policy is best: the objective keeps improving toward a limit it never reaches."""


class ConvergenceError(ArithmeticError):
    """An integral or a search did not reach the promised accuracy."""


class CatalogueError(ValueError):
    """A catalogue cannot be planned. `problems` has one line for each thing that is wrong."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)
