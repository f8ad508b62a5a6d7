"""`Detector`: checks what callers pass, and hands it to the compiled kernel."""

import importlib
import importlib.util
import operator
from collections.abc import Sequence
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from emgrt.core import _kernel
from emgrt.core.design import TUNING, Tuning, design
from emgrt.core.events import Event
from emgrt.core.settings import DetectSettings, check_stream
from emgrt.errors import ConfigError


def _best_build(channels: int) -> type[_kernel.Kernel]:
    """Pick the widest vectors that the processor has and the channels fill. All builds give the same events."""
    for name, lanes, worth in (("emgrt.core._kernel_avx512", 16, 9), ("emgrt.core._kernel_avx2", 8, 1)):
        if _kernel.processor_lanes() >= lanes and channels >= worth and importlib.util.find_spec(name):
            build: type[_kernel.Kernel] = importlib.import_module(name).Kernel
            return build
    return _kernel.Kernel


def new_kernel(
    rate: float, channels: int, settings: DetectSettings, tuning: Tuning = TUNING, names: Sequence[str] = ("",)
) -> _kernel.Kernel:
    check_stream(rate, channels)
    settings.check()
    kernel = _best_build(channels)(rate, channels, design(rate, settings, names, tuning))
    kernel.relearn(round(settings.rest * rate))
    return kernel


def new_shortcut(kernel: _kernel.Kernel, limit: float) -> _kernel.Shortcut:
    build: type[_kernel.Shortcut] = importlib.import_module(type(kernel).__module__).Shortcut
    return build(kernel, limit)


class Detector:
    """Finds the onsets and offsets of contractions in a stream of EMG, block by block.

    The first `rest` seconds are taken as rest. NaN marks a lost sample. Events do not depend on how
    the stream is cut into blocks. The keywords are the [detect] settings of docs/configuration.md.
    `sensitivity` may be a list, with a value for each channel.
    """

    def __init__(
        self,
        rate: float,
        channels: int = 1,
        *,
        method: str = "adaptive",
        band: Sequence[float] | Literal["off"] | None = None,
        mains: int | str = "auto",
        rest: float = 1.0,
        sensitivity: float | Sequence[float] = 1.0,
        envelope: str = "rms",
    ) -> None:
        given = {"method": method, "band": band, "mains": mains, "rest": rest, "sensitivity": sensitivity}
        names = [""]
        try:
            plain = msgspec.to_builtins(given | {"envelope": envelope}, enc_hook=lambda x: np.asarray(x).tolist())
            if isinstance(each := plain["sensitivity"], list | tuple | dict):
                if len(each) != channels or isinstance(each, dict):
                    raise ConfigError(f"sensitivity must be one number, or a list of {channels}: one for each channel.")
                names = [f"channel {index}" for index in range(channels)]
                plain["sensitivity"] = dict(zip(names, each, strict=True))
            settings = msgspec.convert(plain, DetectSettings, strict=False)
        except msgspec.ValidationError as error:
            raise ConfigError(f"Bad Detector keyword: {str(error).replace('$.', '')}") from None
        self._kernel = new_kernel(float(rate), operator.index(channels), settings, names=names)

    def process(self, block: ArrayLike) -> list[Event]:
        """Take samples x channels (or 1-D for one channel), and return the events that they settle."""
        return self._kernel.process(block)

    def finish(self) -> list[Event]:
        """Close every open activation, with reason "end"."""
        return self._kernel.close("end")

    @property
    def active(self) -> NDArray[np.bool_]:
        """Whether each channel is contracting."""
        return np.array(self._kernel.levels()[0])

    @property
    def envelope(self) -> NDArray[np.float64]:
        """Each channel's envelope, in the signal's unit. It is renewed every 10 ms of samples."""
        return np.array(self._kernel.levels()[2])
