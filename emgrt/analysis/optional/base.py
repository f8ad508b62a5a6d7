"""What an optional analysis must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import TakeResult
from emgrt.analysis.pipeline.source import AnalysisInput

if TYPE_CHECKING:
    from emgrt.analysis.pipeline.study import Study
    from emgrt.analysis.report.drawing import Drawing
    from emgrt.analysis.report.sections import Section

Fields = dict[str, Any]
Tables = dict[str, list[Fields]]
Advance = Callable[[float], None]  # Takes the share of the work that is done, from 0 to 1.


class Analysis(ABC):
    """It keeps no state, for a study measures in other processes than the one that reports."""

    def __init__(self, plan: AnalysisPlan) -> None:
        self.plan = plan

    def check(self, is_study: bool) -> None:
        """Raise an EmgrtError if the plan cannot work. This comes before any measuring."""

    def reads(self, name: str, unit: str) -> bool:
        """Whether it reads such a channel by itself, even where the muscles have another rate."""
        return False

    @abstractmethod
    def measure(self, source: AnalysisInput, take: TakeResult, advance: Advance) -> Fields:
        """Return plain values for the interval of `take`, and add any warning to `take.notes`.

        The JSON has them under the name of the analysis, less the top-level keys that start with "_".
        """

    @abstractmethod
    def tables(self, found: Fields) -> Tables:
        """Return the rows of one interval. In a study, each gets its trial's number, subject, labels and file."""

    def compare(self, study: "Study", found: list[Fields]) -> Fields:
        """Return what holds over a study, as `measure` does. `found` goes with `study.trials`."""
        return {}

    def study_tables(self, compared: Fields) -> Tables:
        return {}

    @abstractmethod
    def sections(self, tables: Tables, compared: Fields | None) -> "list[Section]":
        """`tables` holds each of its tables, if only an empty one. `compared` is None for one recording."""

    @abstractmethod
    def draw(self, found: Fields) -> "Iterator[Drawing]":
        """Draw one recording, or a study's first trial. Import Matplotlib only in here."""

    def draw_study(self, tables: Tables, compared: Fields) -> "Iterator[Drawing]":
        return iter(())

    @abstractmethod
    def methods(self, found: list[Fields], compared: Fields | None) -> list[str]:
        """Return sentences for the methods paragraph, without their full stops."""
