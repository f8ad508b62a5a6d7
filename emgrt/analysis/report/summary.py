"""What people read of one recording."""

import math

from emgrt.analysis.report.document import Fields
from emgrt.analysis.report.sections import PAIR, Summary, section, summary, synergy_sections, within
from emgrt.analysis.report.tables import flat

_PEAKS = "The live peak is that of `emgrt record` and `detect`, whose filters run one way and remove hum."

# Each table's columns: a field, and its heading.
_AMPLITUDE = {"mean": "Mean", "min": "Min", "max": "Max", "sd": "SD", "rms": "RMS", "area": "Area"}
_PERCENT = {
    "reference_value": "Reference",
    "percent_rms": "RMS %",
    "percent_area": "Area %·s",
    "percent_envelope_mean": "Envelope mean %",
    "percent_envelope_peak": "Envelope peak %",
}
_RECRUITMENT = {"order": "Order", "count": "Activations", "first_onset": "First onset s", "first_peak": "Its peak"}
_SPECTRUM = {"mdf": "MDF Hz", "mnf": "MNF Hz", "pkf": "PKF Hz", "ttp": "Power", "fr": "FR", "psr": "PSR"}
_MORE_SPECTRUM = {name: name.upper() for name in ("mnp", "sm1", "sm2", "sm3", "vcf")}
_FATIGUE = {"by": "By", "points": "Points", "mdf_slope": "MDF Hz/s", "mdf_percent": "MDF %/s", "mdf_r": "r"}
_QUALITY = {"lost": "Lost %", "flat": "Flat %", "clipped": "Clipped %", "noise": "Noise", "snr": "SNR dB"}
_ACTIVATION = {"name": "Muscle", "number": "No.", "onset": "Onset s", "offset": "Offset s", "unit": "Unit"}


def of_take(document: Fields) -> Summary:
    channels = [flat(channel) for channel in document["channels"]]
    muscles = [channel for channel in channels if not channel["aux"]]
    name, unit = {"name": "Muscle"}, {"unit": "Unit"}
    activations = [each | flat(row) for each in document["channels"] for row in each["activations"]]
    activations.sort(key=lambda row: row["onset"])
    per_activation = _ACTIVATION | _AMPLITUDE | {"kurtosis": "Kurtosis", "percent_rms": "RMS %", "mdf": "MDF Hz"}
    fatigue = within("fatigue", _FATIGUE | {"mnf_slope": "MNF Hz/s", "rms_percent": "RMS %/s"})
    cycle = within("cycle", unit | {"count": "Cycles", "peak": "Peak", "peak_at": "At %"})
    ramp = within("ramp", {"a1": "A1", "a2": "A2", "x0": "x0 s", "dx": "dx s", "r2": "r²"})
    recruited = sorted(muscles, key=lambda muscle: muscle["order"] or math.inf)
    live = {"first_live_peak": "Live peak"} if any(muscle["first_live_peak"] > 0 for muscle in muscles) else {}
    sections = [
        section("Order of recruitment", recruited, name | _RECRUITMENT | live | unit, remark=_PEAKS * bool(live)),
        section("Amplitude", channels, {"name": "Channel"} | unit | _AMPLITUDE | {"kurtosis": "Kurtosis"}),
        section(
            f"Normalised ({document['settings']['normalize']})", _having("reference_value", muscles), name | _PERCENT
        ),
        section("Spectrum", muscles, name | _SPECTRUM),
        section(
            "Further spectral features", muscles, name | _MORE_SPECTRUM | {"mmnf": "MMNF Hz", "mmdf": "MMDF Hz"}, False
        ),
        section("Fatigue", muscles, name | fatigue),
        section("Average cycle", _having("cycle_count", muscles), name | cycle),
        section("Coactivation", document["coactivation"], PAIR | {"index": "Index"}),
        *synergy_sections(document["synergies"], ""),
        section("Ramp", _having("ramp_r2", muscles), name | unit | ramp),
        section("Signal quality", channels, {"name": "Channel"} | within("quality", _QUALITY | {"hum": "Hum %"})),
        section("Activations", activations, per_activation | {"truncated": "Truncated"}, False),
    ]
    band = "{:g}-{:g} Hz".format(*document["band"]) if document["band"] else "not filtered"
    lead = f"{document['start']:g}-{document['end']:g} s at {document['rate']:g}/s, {band}"
    return summary(document["file"], lead, sections, document)


def _having(name: str, rows: list[Fields]) -> list[Fields]:
    return [row for row in rows if name in row]
