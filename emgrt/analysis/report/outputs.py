"""A finished analysis in each of its forms."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from emgrt.analysis.pipeline.comparison import Comparison
from emgrt.analysis.pipeline.plan import AnalysisPlan
from emgrt.analysis.pipeline.results import TakeResult
from emgrt.analysis.pipeline.study import Study
from emgrt.analysis.pipeline.trials import RESULTS
from emgrt.analysis.report import document, files, folder, summary, tables
from emgrt.text import printable

if TYPE_CHECKING:
    from emgrt.analysis.report.drawing import Drawing


class Outputs:
    """Matplotlib is imported only to draw, so the terminal and JSON need no extra."""

    def __init__(self, result: TakeResult | Study, plan: AnalysisPlan) -> None:
        self._result, self._plan = result, plan
        if isinstance(result, TakeResult):
            self.document = document.of_take(result, plan)
            self.summary = summary.of_take(self.document)
        else:
            self._comparison = Comparison(result, plan.analyze.alpha)
            self.document = document.of_study(result, self._comparison, plan)
            self.summary = summary.of_study(self.document)
        self.stamp = printable(f"emgrt {self.document['emgrt']}, settings: {plan.changes()}")

    def json(self) -> bytes:
        return msgspec.json.encode(self.document, enc_hook=float)

    def drawings(self) -> Iterator["Drawing"]:
        """Use this within `drawing.styled`."""
        from emgrt.analysis.report import study_figures, take_figures

        if isinstance(self._result, TakeResult):
            return take_figures.draw(self._result, self._plan)
        return study_figures.draw(self._result, self._comparison, self._plan)

    def write(self, into: Path) -> None:
        from emgrt.analysis.report.drawing import as_svg, styled

        (into / RESULTS).write_bytes(self.json() + b"\n")
        self._write_tables(into)
        with styled():
            svgs = {each.name: (each.caption, as_svg(each, self.stamp)) for each in self.drawings()}
        for name, (_, svg) in svgs.items():
            (into / f"{name}.svg").write_bytes(svg)
        files.write_html(into / folder.REPORT, self.summary, svgs, self._plan, self.stamp)

    def _write_tables(self, into: Path) -> None:
        take = self._result if isinstance(self._result, TakeResult) else None
        found = tables.of_take(self.document, take) if take else tables.of_study(self.document)
        filled = {name: rows for name, rows in found.items() if rows}
        for name, rows in filled.items():
            files.write_csv(into / f"{name}.csv", rows, self.document["emgrt"], self._plan.changes())
        files.write_hdf5(into / "results.h5", self.document, filled, take.channels if take else [])
