"""`--tremor`: features of the EMG and the acceleration, and over a study where they place each person."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from emgrt.analysis.methods.tremor import EPOCH_SECONDS
from emgrt.analysis.optional import accelerometers, epochs, tremor_study
from emgrt.analysis.optional.base import Advance, Analysis, Fields, Tables
from emgrt.analysis.optional.tremor_features import ACCELERATION_CORNER, EMG_CORNER, TREMOR_BAND, TremorMeter
from emgrt.analysis.pipeline.results import TakeResult
from emgrt.analysis.pipeline.source import AnalysisInput
from emgrt.analysis.pipeline.study import Study
from emgrt.analysis.report.sections import Section, section
from emgrt.errors import ConfigError

if TYPE_CHECKING:
    from emgrt.analysis.report.drawing import Drawing

_MAX_BRIEF = 40
_WHOSE = {"trial": "Trial", "subject": "Subject"}
_TABLES = {
    "muscles": (
        "Tremor: muscles",
        {"name": "Muscle", "epochs": "Epochs", "kurtosis": "Kurtosis", "cr": "cr", "recurrence": "Recurrence %"}
        | {"wmax": "Wmax %"},
    ),
    "accelerometers": (
        "Tremor: acceleration",
        {"name": "Sensor", "epochs": "Epochs", "unit": "Unit", "rms": "RMS", "power": "Power", "frequency": "Peak Hz"}
        | {"sample_entropy": "Entropy"},
    ),
    "coherence": ("Tremor: coherence", {"name": "Muscle", "with": "Sensor", "coherence_area": "Area Hz"}),
    "sides": (
        "Tremor: both sides",
        {"name": "Muscle", "with": "With", "cross_recurrence": "Cross-recurrence %", "cross_wmax": "Wmax %"},
    ),
}
_PLACES = {"pc1": "PC1", "pc2": "PC2"}
_PEOPLE = {"subject": "Subject", "group": "Group"} | _PLACES | {"cluster": "Cluster", "predicted": "Left out, is"}
_PEOPLE |= {"distance": "Distance", "overall": "Overall"}
_LOADINGS = {"feature": "Feature"} | _PLACES | {"reference_pc1": "Reference PC1", "reference_pc2": "Reference PC2"}


class Tremor(Analysis):
    def check(self, is_study: bool) -> None:
        epochs.check_raw(self.plan.detect.band == "off", "--tremor")
        if "reference_group" in self.plan.optional and not is_study:
            raise ConfigError("--reference-group is for a study. Give a table of trials, or drop it.")
        for given in self.plan.optional.get("accelerometer", ()):
            axes = [axis.strip() for axis in given.split(",")]
            if len(axes) > 3 or len(set(axes)) < len(axes):
                raise ConfigError(f"--accelerometer takes 1-3 different axes, not {given}. Repeat it for each sensor.")

    def reads(self, name: str, unit: str) -> bool:
        return accelerometers.is_axis(name, unit, self.plan.optional.get("accelerometer", ()))

    def measure(self, source: AnalysisInput, take: TakeResult, advance: Advance) -> Fields:
        return TremorMeter(source, take).measure(advance)

    def tables(self, found: Fields) -> Tables:
        return {
            f"tremor_{kind}": [{key: x for key, x in row.items() if not isinstance(x, list)} for row in found[kind]]
            for kind in _TABLES
        }

    def compare(self, study: Study, found: list[Fields]) -> Fields:
        epochs.note_rates(study, (each["rate"] for each in found), "tremor features of the EMG")
        rates = (min(sensor["rate"], epochs.RATE) for each in found for sensor in each["accelerometers"])
        epochs.note_rates(study, rates, "accelerometers' entropies")
        return tremor_study.place(study, found, self.plan.optional.get("reference_group"))

    def study_tables(self, compared: Fields) -> Tables:
        return {f"tremor_{name}": compared[name] for name in ("subjects", "validation", "loadings")}

    def sections(self, tables: Tables, compared: Fields | None) -> list[Section]:
        is_placed = bool(compared and compared["subjects"])
        found = [
            section(title, rows, _WHOSE | columns, not is_placed and len(rows) <= _MAX_BRIEF)
            for kind, (title, columns) in _TABLES.items()
            if (rows := tables[f"tremor_{kind}"])
        ]
        found[-1:] = [replace(last, remark=f"{last.remark} {epochs.RESEARCH}".strip()) for last in found[-1:]]
        if not compared:
            return found
        people, validation = compared["subjects"], {"group": "Group", "cases": "Cases", "correct": "Right %"}
        remark = "The two components explain {:.0f} % and {:.0f} %.".format(*compared["shares"]) if people else ""
        if compared["reference"]:
            remark += f" Distances are from {compared['reference']['group']}, in its SDs."
        return [
            section("Tremor: subjects", people, _PEOPLE, len(people) <= _MAX_BRIEF, remark),
            section("Tremor: clusters, leaving one out", compared["validation"], validation, remark=epochs.RESEARCH),
            section("Tremor: loadings", compared["loadings"], _LOADINGS, False),
            *found,
        ]

    def draw(self, found: Fields) -> Iterator["Drawing"]:
        from emgrt.analysis.optional import tremor_figures

        return tremor_figures.draw(found)

    def draw_study(self, tables: Tables, compared: Fields) -> Iterator["Drawing"]:
        from emgrt.analysis.optional import tremor_figures

        return tremor_figures.draw_study(compared)

    def methods(self, found: list[Fields], compared: Fields | None) -> list[str]:
        def has(kind: str) -> bool:
            return any(each[kind] for each in found)

        rates = " or ".join(dict.fromkeys(f"{each['rate']:g} Hz" for each in found))
        compared = compared or {}
        sentences = {
            f"For tremor, the raw EMG was high-passed at {EMG_CORNER:g} Hz, and its kurtosis, crossing-rate width, "
            "recurrence rate (4 dimensions, r = 0.5 SD) and largest share of Morlet scalogram energy were averaged "
            f"over epochs of {EPOCH_SECONDS:g} s at {rates}, without those that had {epochs.FAULTY}": has("muscles"),
            "The last two were also taken across the two sides": has("sides"),
            f"Acceleration (the resultant of each sensor's axes, or their main direction if they held no gravity) was "
            f"high-passed at {ACCELERATION_CORNER:g} Hz, and gave its RMS, its power at {TREMOR_BAND[0]:g}-"
            f"{TREMOR_BAND[1]:g} Hz, its sample entropy (m = 2, r = 0.2 SD), and the area of its coherence with the "
            "rectified EMG above the 95 % chance level up to 50 Hz": has("accelerometers"),
            "Each person's features were standardised (RMS and power as logarithms), and clustered by k-means in the "
            "first two principal components, which was validated by leaving out one person at a time": (
                compared.get("validation")
            ),
            "Distances were taken from the centre of the reference group, to which scaling and components were fitted, "
            "each of its members being left out for their own": compared.get("reference"),
        }
        return [sentence for sentence, applies in sentences.items() if applies]
