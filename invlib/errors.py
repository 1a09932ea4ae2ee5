"""The errors and warnings that a caller may want to catch."""


class NoOptimumError(ValueError):
    """No policy is best: the objective keeps improving toward a limit it never reaches.

    `reason` is one of the codes that the page on ready-made models lists, and `place` is where the
    search ended.
    """

    def __init__(
        self, *message: object, reason: str = "limit", place: dict[str, float] | None = None
    ) -> None:
        super().__init__(*message)
        self.reason, self.place = reason, place or {}


class MissingOptimumError(NoOptimumError, AttributeError):
    """A number was asked of a result that has no optimum. So `hasattr` answers False."""


class ConvergenceError(ArithmeticError):
    """Something could not be computed to the promised accuracy, so an optimum may well exist.

    If it happened in a search, `place` holds the decisions at which it did.
    """

    def __init__(self, *message: object, place: dict[str, float] | None = None) -> None:
        super().__init__(*message)
        self.place = place or {}


class CatalogueError(ValueError):
    """A catalogue cannot be planned. `problems` has one line for each thing that is wrong."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class CatalogueWarning(UserWarning):
    """A catalogue was planned, but something in it was ignored, skipped or had no effect."""


class ModelWarning(UserWarning):
    """A cycle was solved as it was typed, but that may not be what was meant."""


class Refusal(ValueError):
    """A mistake in what a reader typed. A notebook shows its one line, and no traceback."""

    def _render_traceback_(self) -> list[str]:
        return [f"Stopped: {self}"]
