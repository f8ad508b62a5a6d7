"""A finished analysis in each of its forms."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from emgrt.analysis.pipeline import synergies
from emgrt.analysis.pipeline.comparison import Comparison
from emgrt.analysis.pipeline.effects import Effects
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import TakeResult
from emgrt.analysis.pipeline.study import Study
from emgrt.analysis.pipeline.trials import RESULTS
from emgrt.analysis.report import document, files, folder, study_summary, summary, tables
from emgrt.analysis.report.additions import Additions
from emgrt.text import printable

if TYPE_CHECKING:
    from emgrt.analysis.report.drawing import Drawing


class Outputs:
    """Matplotlib is imported only to draw, so the terminal and JSON need no extra."""

    def __init__(self, result: TakeResult | Study, plan: AnalysisPlan) -> None:
        self._result, self._plan = result, plan
        self._additions = more = Additions(result, plan)
        if isinstance(result, TakeResult):
            self._synergies, notes = synergies.of_take(result, plan)
            result.notes += notes
            self.document = document.of_take(result, plan, self._synergies, more.methods())
            self.summary = summary.of_take(self.document)
        else:
            self._synergies, notes = synergies.of_study(result, plan)
            result.notes += notes
            self._comparison, self._effects = Comparison(result, plan.analyze.alpha), Effects(result, plan)
            self.document = document.of_study(
                result, self._comparison, self._effects, self._synergies, plan, more.methods()
            )
            self.summary = study_summary.of_study(self.document)
        more.enter(self.document)
        self.summary.sections.extend(more.sections())
        self.stamp = printable(f"emgrt {self.document['emgrt']}, settings: {plan.changes()}")

    def json(self) -> bytes:
        return msgspec.json.encode(self.document, enc_hook=float)

    def drawings(self) -> Iterator["Drawing"]:
        """Use this within `drawing.styled`."""
        from emgrt.analysis.report import measure_figures, study_figures, synergy_figures, take_figures

        if isinstance(self._result, TakeResult):
            yield from take_figures.draw(self._result, self._plan)
        else:
            yield from measure_figures.draw(self._effects)
            yield from study_figures.draw(self._result, self._comparison, self._plan)
        yield from synergy_figures.draw(self._synergies, self._plan)
        yield from self._additions.drawings()

    def write(self, into: Path) -> None:
        from emgrt.analysis.report.drawing import as_svg, styled

        (into / RESULTS).write_bytes(self.json() + b"\n")
        self._write_tables(into)
        with styled():
            svgs = {each.name: (each.caption, as_svg(each, self.stamp)) for each in self.drawings()}
        for name, (_, svg) in svgs.items():
            (into / f"{name}.svg").write_bytes(svg)
        files.write_html(
            into / folder.REPORT, self.summary, self.document["methods"], svgs, self._plan.flat_settings(), self.stamp
        )

    def _write_tables(self, into: Path) -> None:
        take = self._result if isinstance(self._result, TakeResult) else None
        found = (
            tables.of_take(self.document, take) if take else tables.of_study(self.document, self._effects.observations)
        )
        filled = {name: rows for name, rows in (found | self._additions.tables).items() if rows}
        for name, rows in filled.items():
            files.write_csv(into / f"{name}.csv", rows, self.document["emgrt"], self._plan.changes())
        files.write_hdf5(into / "results.h5", self.document, filled, take.channels if take else [])
