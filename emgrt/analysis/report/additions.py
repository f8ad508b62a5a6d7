"""What the optional analyses add to each form of a result."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from emgrt.analysis import optional
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import TakeResult
from emgrt.analysis.pipeline.study import Study
from emgrt.analysis.report.document import Fields
from emgrt.analysis.report.sections import Section
from emgrt.analysis.report.tables import Tables, which_trial

if TYPE_CHECKING:
    from emgrt.analysis.report.drawing import Drawing


class Additions:
    """Make it before the document, for comparing adds to a study's notes."""

    def __init__(self, result: TakeResult | Study, plan: AnalysisPlan) -> None:
        self._study = study = result if isinstance(result, Study) else None
        takes = [result] if isinstance(result, TakeResult) else [each.take for each in result.trials]
        self._analyses = optional.chosen(plan) if takes else {}
        self._found = {name: [take.optional[name] for take in takes] for name in self._analyses}
        self._compared = {name: a.compare(study, self._found[name]) for name, a in self._analyses.items() if study}
        self.tables: Tables = {table: [] for name in self._analyses for table in optional.KINDS[name].tables}

    def methods(self) -> list[str]:
        return [
            sentence
            for name, analysis in self._analyses.items()
            for sentence in analysis.methods(self._found[name], self._compared.get(name))
        ]

    def enter(self, document: Fields) -> None:
        """Put the results into the document, and fill `tables`."""
        for name, analysis in self._analyses.items():
            for take, found in zip(document["trials"] if self._study else [document], self._found[name], strict=True):
                take[name] = _public(found)
                for table, rows in analysis.tables(found).items():
                    self.tables[table] += [which_trial(take) | row for row in rows] if self._study else rows
            if self._study:
                document[name] = _public(self._compared[name])
                for table, rows in analysis.study_tables(self._compared[name]).items():
                    self.tables[table] += rows

    def sections(self) -> list[Section]:
        found = (a.sections(self.tables, self._compared.get(name)) for name, a in self._analyses.items())
        return [section for sections in found for section in sections if section.rows]

    def drawings(self) -> Iterator["Drawing"]:
        for name, analysis in self._analyses.items():
            if self._study:
                yield from analysis.draw_study(self.tables, self._compared[name])
            whose = f"Trial {self._study.trials[0].number}. " if self._study else ""
            yield from (each._replace(caption=whose + each.caption) for each in analysis.draw(self._found[name][0]))


def _public(found: Fields) -> Fields:
    return {key: value for key, value in found.items() if not key.startswith("_")}
