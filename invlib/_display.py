"""Markdown as the output of a cell."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Text:
    """Markdown that a notebook renders, and that nbval compares in full."""

    markdown: str

    def __repr__(self) -> str:
        return self.markdown

    def _repr_markdown_(self) -> str:
        return self.markdown

    def __add__(self, other: "Text") -> "Text":
        return Text(f"{self.markdown}\n\n{other.markdown}")


def say(markdown: str) -> None:
    """Display a sentence that a cell has worked out, as part of the text."""
    from IPython.display import display

    display(Text(markdown))
