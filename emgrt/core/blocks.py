"""Brings any numeric array into the form that the kernel reads."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def as_frames(block: ArrayLike, channels: int) -> NDArray[np.float64]:
    array = np.asarray(block)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"A block must hold real numbers, not {array.dtype}. Use NaN for a lost sample.")
    if array.shape[1:] != (channels,) and not (array.ndim == 1 and (channels == 1 or array.size == 0)):
        cure = "Pass block.T." if array.ndim == 2 and len(array) == channels else "One frame is block[None, :]."
        raise ValueError(f"A block must be samples x {channels} channels, but its shape is {array.shape}. {cure}")
    frames = np.require(array, np.float64, ["C", "A"])
    if np.ma.isMaskedArray(block):
        frames = np.where(np.ma.getmaskarray(block), np.nan, frames)
    return frames.astype("=f8", copy=False).reshape(-1, channels)
