"""Names the formats that emgrt does not read, with the way to one that it does."""

import re
from pathlib import Path
from typing import NoReturn

from emgrt import text
from emgrt.errors import FormatError

_SOUND = ("compressed sound", "Convert it to WAV, though lossy compression has changed the signal")
_MNE = "Export it as EDF, such as with MNE-Python's Raw.export"
_NEO = "Read it with the Python library neo, and save the EMG as .npy"
_DELSYS = ("a Delsys recording", "Export it as CSV with EMGworks, Trigno Discover or the Delsys File Utility")
_LABCHART = ("a LabChart document", "In LabChart, export it as LabChart Text")
_OTB = ("an OT Bioelettronica recording", "In OTBioLab, export it as .mat or CSV")
_BTS = ("a BTS recording", "Export it as .emt or C3D")
_VICON = ("a file of Vicon's own", "Open the trial's C3D, or export its devices as CSV")
_BIOMETRICS = ("a Biometrics recording", "In DataLog or DataLITE, export it as ASCII")
_PICTURE = ("a picture or a document", "Open the recording itself")

_BY_START = {
    **dict.fromkeys(
        (b"7z\xbc\xaf", b"Rar!\x1a", b"\xfd7zXZ", b"BZh91AY", b"\x28\xb5\x2f\xfd"), ("an archive", "Unpack it")
    ),
    **dict.fromkeys((b"ID3\3", b"ID3\4", b"OggS\0"), _SOUND),
    **dict.fromkeys((b"%PDF-", b"\x89PNG", b"\xff\xd8\xff"), _PICTURE),
    **dict.fromkeys((b"\x80\4\x95", b"\x80\5\x95"), ("a Python pickle", "Save the array as .npy")),
    b"fLaC": ("FLAC", "Convert it to WAV"),
    b"TDSm": ("National Instruments TDMS", "Export it as CSV, such as with the Python library npTDMS"),
    b"GDF ": ("GDF", _MNE),
    b"POLY SAMPLE FILE": ("TMSi Poly5", "Convert it to EDF with TMSi's tools"),
    b"PAR1\x15": ("Parquet", "Save it as CSV, such as with pandas"),
    b"SQLite format 3": ("an SQLite database", "Export the table of samples as CSV"),
    b"CEDFILE": ("a CED Signal file", "In Signal, export it as text"),
}
_BY_SUFFIX = {
    **dict.fromkeys((".hpf", ".shpf", ".delsys"), _DELSYS),
    **dict.fromkeys((".adicht", ".adidat", ".adibin"), _LABCHART),
    **dict.fromkeys((".otb", ".otb+", ".otb4", ".sig"), _OTB),
    **dict.fromkeys((".tdf", ".mdx"), _BTS),
    **dict.fromkeys((".x1d", ".x2d"), _VICON),
    **dict.fromkeys((".log", ".rwx"), _BIOMETRICS),
    **dict.fromkeys((".mp3", ".m4a", ".aac", ".wma"), _SOUND),
    **dict.fromkeys((".fif", ".cnt", ".fdt", ".mff"), ("an EEG program's recording", _MNE)),
    **dict.fromkeys((".abf", ".plx", ".rhd", ".rhs", ".nev", ".ns5", ".ncs"), ("an electrophysiology recording", _NEO)),
    **dict.fromkeys((".eeg", ".seg"), ("samples without their header", "Put its BrainVision .vhdr beside it")),
    ".dat": ("binary data without a header", "If it is WFDB or BrainVision, put its .hea or .vhdr beside it"),
    ".smrx": ("Spike2's 64-bit format", "In Spike2, export it as a 32-bit .smr file"),
    ".qtm": ("a Qualisys measurement", "In Qualisys Track Manager, export it as C3D or TSV"),
    ".npz": ("an archive of NumPy arrays", "Save the EMG alone with numpy.save"),
}
_TEXTS = {
    r"\s*Brain ?Vision [\w -]*Marker File": ("BrainVision's markers", "Put its .vhdr beside it, and open that"),
    r"\s*(\{\s*\"|\[\s*\{)": ("JSON", "If it holds samples, save them as CSV"),
    r"\s*<(\?xml|!doctype|html)": ("XML or a web page", "If it holds samples, save them as CSV"),
    r"\s*version https://git-lfs": ("only a pointer of Git LFS", "Fetch the file with `git lfs pull`"),
    r"\s*PathFileType\b": ("a TRC file of marker trajectories", "Open the trial's C3D"),
    r"\s*\[[A-Za-z][\w .]*\]\s*\n\s*[\w .]+=.*\n(?![\s\S]*\n[-+\d\s.,;]{200})": (
        "settings or a header",
        "Open the file that holds the samples",
    ),
}


def check(path: Path, head: bytes) -> None:
    """A suffix counts only if the file is no text."""
    for magic in (magic for magic in _BY_START if head.startswith(magic)):
        _refuse(*_BY_START[magic])
    start = text.decode(head).rstrip("\0")
    is_binary = "\0" in start or sum(not (" " <= each <= "~" or each in "\t\n") for each in start) > 0.3 * len(start)
    if is_binary and (known := _BY_SUFFIX.get(path.suffix.lower())):
        _refuse(*known)
    if head.startswith(b"PK\3\4"):
        raise FormatError("This is no format that emgrt knows, but a zip archive. Unpack it.")


def check_text(start: str, is_packed: bool) -> None:
    if "\0" in start.rstrip("\0"):
        cure = "It is compressed with gzip. Unpack it." if is_packed else "Export it as CSV, EDF or WAV."
        raise FormatError(f"This is no format that emgrt knows. {cure}")
    for pattern in (pattern for pattern in _TEXTS if re.match(pattern, start, re.IGNORECASE)):
        _refuse(*_TEXTS[pattern])


def _refuse(what: str, cure: str) -> NoReturn:
    raise FormatError(f"It is {what}, which emgrt does not read. {cure}.")
