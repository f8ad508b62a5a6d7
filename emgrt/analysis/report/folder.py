"""The folder of results. It is built aside and then moved in, so a failure leaves no half of it."""

import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from emgrt.analysis.optional import KINDS
from emgrt.analysis.pipeline.observations import TITLES
from emgrt.analysis.pipeline.trials import RESULTS
from emgrt.analysis.report import tables
from emgrt.errors import EmgrtError, import_extra

REPORT = "report.html"

_FIGURES = ("trace", "detail", "recruitment", "psd", "histogram", "fatigue", "cycles", "ramp", "trial")
_BOX_PLOTS = ("latency-muscles", "latency-groups", "gravity-muscles", "gravity-groups")
_MEANS = (*(f"means-{measure}" for measure in TITLES), "synergies", "synergies-vaf")
_DRAWN = (*_FIGURES, *_BOX_PLOTS, *_MEANS, *(name for kind in KINDS.values() for name in kind.figures))
_TABLES = (*tables.NAMES, *(name for kind in KINDS.values() for name in kind.tables))
_FILES = (REPORT, RESULTS, "results.h5", *(f"{name}.csv" for name in _TABLES))


def check(folder: Path, force: bool, inputs: Iterable[Path]) -> None:
    """Refuse before the work, not after it."""
    for module in ("h5py", "jinja2", "matplotlib"):
        import_extra(module, "analysis")
    if folder.exists() and not folder.is_dir():
        raise EmgrtError(f"{folder} is a file, but --out takes a folder. Choose another name.")
    earlier = _earlier(folder)
    replaced = {path.resolve() for path in earlier}
    for path in (path for path in inputs if path.resolve() in replaced):
        raise EmgrtError(f"The results would replace {path}, which is an input. Choose another folder for --out.")
    if earlier and not ((folder / RESULTS).exists() and (folder / REPORT).exists()):
        raise EmgrtError(f"{earlier[0]} is in the way, and is no earlier result. Choose another folder for --out.")
    if earlier and not force:
        raise EmgrtError(f"{folder} holds earlier results. Choose another folder, or replace them with --force.")


def publish(folder: Path, write: Callable[[Path], None]) -> None:
    """Earlier results go, so that no stale table sits among the new. Other files stay."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as scratch:
            write(Path(scratch))
            stale = set(_earlier(folder)) - {folder / path.name for path in Path(scratch).iterdir()}
            for path in list(Path(scratch).iterdir()):
                path.replace(folder / path.name)
            for path in stale:
                path.unlink()
    except OSError as error:
        cure = "Free some space, or choose another folder for --out."
        raise EmgrtError(f"Cannot write to {folder}: {error.strerror or error}. {cure}") from None


def _earlier(folder: Path) -> list[Path]:
    def is_figure(path: Path) -> bool:
        name, _, page = path.stem.rpartition("-")
        return path.suffix == ".svg" and (name if page.isdecimal() else path.stem) in _DRAWN

    return (
        sorted(path for path in folder.iterdir() if path.name in _FILES or is_figure(path)) if folder.is_dir() else []
    )
