"""The verdict on a published value, and the counts of a paper's verdicts."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from odsim.results.table import ResultTable


@dataclass(frozen=True)
class Verdict:
    """One row of a reproduction. Its fields are the keys of that row in the JSON."""

    scenario: str
    table: str
    row: str
    column: str
    unit: str
    published: float
    computed: float
    verdict: str  # match, differs, input or variant
    note: str
    source: str  # the paper
    variant: bool  # it is not one of the paper's own cells
    within_tolerance: bool
    flag: str  # how the cell departs from what its scenario says of it, if it does

    @property
    def label(self) -> str:
        """The cell's name within its table."""
        return self.row if self.column == "value" else f"{self.row}, {self.column}"

    @property
    def qualified(self) -> str:
        """The verdict, with what its one word leaves out about a variant."""
        if not self.variant:
            return self.verdict
        if self.verdict == "input":
            return "input, variant"
        return "variant, inside" if self.within_tolerance else "variant, outside"


def verdicts_of(rows: Iterable[Mapping[str, Any]]) -> list[Verdict]:
    """The records of JSON rows. Those in a stored result may lack the last four keys."""
    verdicts = []
    for row in rows:
        defaults = {
            "source": row["scenario"],
            "variant": False,
            "within_tolerance": row["verdict"] != "differs",
            "flag": "",
        }
        verdicts.append(Verdict(**{**defaults, **row}))
    return verdicts


def verdicts_table(verdicts: Iterable[Verdict]) -> ResultTable:
    return ResultTable.from_rows([asdict(verdict) for verdict in verdicts])


@dataclass(frozen=True)
class PaperCount:
    """`match`, `differs` and `input` add up to `cells`. The variants are not among those."""

    source: str
    scenarios: list[str]
    cells: int
    match: int
    differs: int
    input: int
    variants: int

    @property
    def summary(self) -> str:
        text = f"{self.match} match, {self.differs} differs, {self.input} input"
        return f"{text}; variants: {self.variants}" if self.variants else text


def count_by_paper(verdicts: Iterable[Verdict]) -> list[PaperCount]:
    """A paper's cells may be spread over several scenarios, and a scenario's over several papers."""
    by_source: dict[str, list[Verdict]] = {}
    for verdict in verdicts:
        by_source.setdefault(verdict.source, []).append(verdict)
    counts = []
    for source, rows in by_source.items():
        own = Counter(row.verdict for row in rows if not row.variant)
        count = PaperCount(
            source=source,
            scenarios=list(dict.fromkeys(row.scenario for row in rows)),
            cells=own.total(),
            match=own["match"],
            differs=own["differs"],
            input=own["input"],
            variants=sum(row.variant for row in rows),
        )
        counts.append(count)
    return counts
