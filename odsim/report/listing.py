"""A table of text, which the terminal and the HTML page both show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Listing:
    """The labels are the columns of words, on the left. The columns after them hold numbers."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    label_columns: int = 1
    footer: Sequence[str] = ()  # lines that follow the table
    highlighted: frozenset[str] = frozenset()  # the texts of cells that should catch the eye

    def shortened(self, most_rows: int | None, hint: str = "") -> "Listing":
        """The first rows, with a count of the others and then the `hint`. None keeps them all."""
        if most_rows is None or len(self.rows) <= most_rows:
            return self
        remark = f"and {len(self.rows) - most_rows} more{hint}"
        return replace(self, rows=self.rows[:most_rows], footer=[*self.footer, remark])


ALL_HINT = ", which --all shows"
