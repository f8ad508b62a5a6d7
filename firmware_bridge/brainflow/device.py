"""A BrainFlow board as a source."""

import contextlib
import difflib
import re
import sys
import time
from collections import deque
from importlib import resources
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from brainflow import board_shim
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError
from numpy.typing import ArrayLike

from firmware_bridge.device import DeviceError, Input, Lost, SettingError, Source

if sys.version_info < (3, 12):  # There, BrainFlow would look for its library with pkg_resources, which is gone.
    board_shim.files = lambda _: resources.files("brainflow")

_BOARDS = {each.name.replace("_BOARD", "").lower(): each for each in BoardIds if each.value >= -1}
# How far the counter of 256 goes with each sample. On other boards, the clock finds the losses.
_COUNTER_STEPS = {"synthetic": 1, "cyton": 1, "cyton_wifi": 1, "cyton_daisy": 2}
_CYTON_RAIL = 4500 / 24 * 0.9999  # mV, at the gain that it starts with.
_LOOK_AGAIN, _PATIENCE = 0.002, 0.2


class BrainFlowBoard(Source):
    """Its place is BOARD, BOARD:ADDRESS or playback:BOARD:FILE."""

    title, example_place = "BrainFlow", "cyton:/dev/ttyUSB0"

    class Settings(msgspec.Struct):
        channels: tuple[int, ...] = (1,)
        rate: float | None = None
        board_commands: tuple[str, ...] = ()

    def __init__(self, place: str, settings: Settings) -> None:
        self._is_playback = place.startswith("playback:")
        name, _, self._address = place.removeprefix("playback:").partition(":")
        self._name, self._commands = name, settings.board_commands
        description = _describe(name)
        self.rate, rows = description["sampling_rate"], description.get("emg_channels", [])
        if not rows:
            raise SettingError(f"path names the board {name}, for which BrainFlow lists no EMG channel.")
        if max(settings.channels) > len(rows):
            raise SettingError(f"channels is {list(settings.channels)}, but the board {name} has 1-{len(rows)}.")
        if settings.rate not in (None, self.rate):
            raise SettingError(f"rate is {settings.rate:g}, but the board {name} has {self.rate}. Leave it unset.")
        rail = _CYTON_RAIL if name.startswith("cyton") and not self._commands else np.inf
        self.inputs = [Input(number, "mV", (-rail, rail)) for number in settings.channels]
        self.is_live = not self._is_playback and name != "synthetic"
        self._rows, self._counter_row = [rows[n - 1] for n in settings.channels], description["package_num_channel"]
        self._board: BoardShim | None = None
        self._unread: deque[ArrayLike | Lost] = deque()
        self._count: float | None = None

    def open(self) -> None:
        if self._is_playback and not Path(self._address).is_file():
            raise DeviceError(f"There is no file {self._address}. Write the source like brainflow:playback:cyton:FILE.")
        self._unread.clear()
        self._count = None
        try:
            kind = BoardIds.PLAYBACK_FILE_BOARD if self._is_playback else _BOARDS[self._name]
            self._board = BoardShim(kind, self._parameters())
            self._board.prepare_session()
            for command in self._commands:
                self._board.config_board(command)
            self._board.start_stream()
        except BrainFlowError as error:
            raise self._failure(error) from None

    def read(self) -> ArrayLike | Lost:
        assert self._board is not None
        deadline = time.monotonic() + _PATIENCE
        try:
            while not self._unread and time.monotonic() < deadline:
                if self._board.get_board_data_count():
                    self._take(self._board.get_board_data())
                else:
                    time.sleep(_LOOK_AGAIN)
        except BrainFlowError as error:
            raise self._failure(error) from None
        return self._unread.popleft() if self._unread else []

    def close(self) -> None:
        if self._board is not None:
            with contextlib.suppress(BrainFlowError):
                self._board.release_session()
            self._board = None

    def _take(self, data: np.ndarray) -> None:
        millivolts, lost = data[self._rows].T / 1000, np.zeros(data.shape[1], int)
        if step := _COUNTER_STEPS.get(self._name):
            counts = data[self._counter_row]
            steps = np.diff(counts, prepend=counts[0] - step if self._count is None else self._count)
            self._count, lost = counts[-1], np.maximum(steps % 256 // step - 1, 0).astype(int)
        gaps = np.flatnonzero(lost)
        first, *others = np.split(millivolts, gaps)
        self._unread.extend([first] * bool(len(first)))
        for gap, run in zip(gaps, others, strict=True):
            self._unread.extend([Lost(int(lost[gap])), run])

    def _parameters(self) -> BrainFlowInputParams:
        parameters, address = BrainFlowInputParams(), self._address
        if self._is_playback:
            parameters.file, parameters.master_board = address, _BOARDS[self._name].value
        elif address.startswith("/"):
            parameters.serial_port = address
        elif re.fullmatch(r"(?i)([0-9a-f]{2}:){5}[0-9a-f]{2}", address):
            parameters.mac_address = address
        elif match := re.fullmatch(r"(\d+(?:\.\d+){3})(?::(\d{1,5}))?", address):
            parameters.ip_address, parameters.ip_port = match[1], int(match[2] or 0)
        else:
            parameters.serial_number = address
        return parameters

    def _failure(self, error: BrainFlowError) -> DeviceError:
        cure = "Check that it is on and in range, and its address, as in brainflow:cyton:/dev/ttyUSB0."
        return DeviceError(f"BrainFlow cannot read the board {self._name} ({str(error)[:200]}). {cure}")


def _describe(name: str) -> dict[str, Any]:
    if name not in _BOARDS:
        near = difflib.get_close_matches(name.lower()[:80], _BOARDS, 4) or ["cyton", "cyton_daisy", "ganglion"]
        raise SettingError(f"path names the board {name[:80]!r}, which BrainFlow lacks. Try {', '.join(near)}.")
    try:
        BoardShim.disable_board_logger()
        return dict(BoardShim.get_board_descr(_BOARDS[name]))
    except OSError as error:
        cure = "On a Raspberry Pi, build BrainFlow from its source: see docs/brainflow.md."
        raise SettingError(f"kind is brainflow, whose library does not load ({str(error)[:200]}). {cure}") from None
