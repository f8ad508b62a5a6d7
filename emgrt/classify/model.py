"""The model file: JSON, as docs/classification.md lists it."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np

from emgrt import text
from emgrt.classify.features.extractor import Extractor, Method, Recipe
from emgrt.classify.layout import ChannelSet
from emgrt.classify.machines.kernel import Machine
from emgrt.core.settings import DetectSettings
from emgrt.errors import EmgrtError, FormatError, suggest

FORMAT = "emgrt-model"
VERSION = 1
UNKNOWN = "unknown"

_MAX_BYTES = 256 << 20

_Number = Annotated[float, msgspec.Meta(ge=-1e100, le=1e100)]
_Positive = Annotated[float, msgspec.Meta(ge=1e-100, le=1e100)]


@dataclass(frozen=True)
class Model:
    """`activations` has the detector's settings if the trials were cut by it. `machines` are by label set."""

    layout: ChannelSet
    recipe: Recipe
    activations: DetectSettings | None
    machines: dict[str, Machine]

    def extractor(self) -> Extractor:
        return Extractor(self.layout, self.recipe)

    def only(self, label_sets: list[str]) -> dict[str, Machine]:
        """Return all the machines if no label set is named."""
        for name in label_sets:
            if name not in self.machines:
                raise EmgrtError(f"The model has no label set {name!r}. {suggest(name, self.machines)}")
        return {name: self.machines[name] for name in label_sets or self.machines}


class _Head(msgspec.Struct):
    format: str
    v: int


class _StoredMachine(msgspec.Struct):
    kind: Literal["softmax", "votes"]
    classes: Annotated[list[str], msgspec.Meta(min_length=2)]
    columns: list[Annotated[int, msgspec.Meta(ge=0, le=1 << 30)]]
    mean: list[_Number]
    scale: list[_Positive]
    c: _Positive
    gamma: _Positive
    vectors: list[list[_Number]]
    weights: list[list[_Number]]
    bias: list[_Number]


class _Stored(_Head):
    rate: float
    channels: list[str]
    units: list[str]
    chosen: bool
    method: Method
    band: tuple[float, float]
    mains: Literal[50, 60] | None
    dead_bands: list[_Number]
    activations: DetectSettings | None
    features: list[str]
    label_sets: Annotated[dict[str, _StoredMachine], msgspec.Meta(min_length=1)]


def encode(model: Model) -> bytes:
    fields = _StoredMachine.__struct_fields__
    machines = {
        name: _StoredMachine(*(getattr(machine, field) for field in fields)) for name, machine in model.machines.items()
    }
    layout = model.layout
    stored = _Stored(
        format=FORMAT,
        v=VERSION,
        rate=layout.rate,
        channels=layout.names,
        units=layout.units,
        chosen=layout.is_chosen,
        method=model.recipe.method,
        band=model.recipe.band,
        mains=model.recipe.mains,
        dead_bands=model.recipe.dead_bands,
        activations=model.activations,
        features=model.extractor().names,
        label_sets=machines,
    )
    return msgspec.json.encode(stored, enc_hook=lambda array: array.tolist()) + b"\n"


def is_model(path: Path) -> bool:
    with path.open("rb") as file:
        return FORMAT in text.decode(file.read(200))


def load(path: Path) -> Model:
    content = text.read_small(path, FormatError, _MAX_BYTES)
    if FORMAT not in content:
        raise FormatError(f"{path} is no emgrt model. Make one with: emgrt train")
    try:
        head = msgspec.json.decode(content, type=_Head)
        if (head.format, head.v) == (FORMAT, VERSION):
            return _checked(msgspec.json.decode(content, type=_Stored))
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise FormatError(f"{path} is damaged: {text.printable(str(error)).rstrip('.')}. Train again.") from None
    raise FormatError(f"{path} has format version {head.v}, but this emgrt reads {VERSION}. Upgrade, or train again.")


def _checked(stored: _Stored) -> Model:
    layout = ChannelSet(stored.rate, stored.channels, stored.units, stored.chosen)
    layout.check()
    if not len(layout.units) == len(layout.names) == len(set(layout.names)):
        raise ValueError("its channels and units do not pair up")
    recipe = Recipe(stored.method, stored.band, stored.mains, stored.dead_bands)
    recipe.check(layout)
    if stored.activations:
        stored.activations.check()
    machines = {name: _machine(each, len(stored.features)) for name, each in stored.label_sets.items()}
    words = [*layout.names, *layout.units, *machines, *(name for each in machines.values() for name in each.classes)]
    if not "".join(words).isprintable():
        raise ValueError("a name has a control character")
    model = Model(layout, recipe, stored.activations, machines)
    if model.extractor().names != stored.features:
        raise ValueError("its features are not those of its method and channels")
    return model


def _machine(stored: _StoredMachine, features: int) -> Machine:
    outputs = len(stored.classes) if stored.kind == "softmax" else math.comb(len(stored.classes), 2)
    width, count = len(stored.columns), len(stored.vectors)
    shapes = {"mean": (width,), "scale": (width,), "vectors": (count, width), "weights": (count, outputs)}
    arrays = {name: np.array(getattr(stored, name), float) for name in (*shapes, "bias")}
    for name, shape in (shapes | {"bias": (outputs,)}).items():
        if arrays[name].shape != shape:
            raise ValueError(f"`{name}` has the shape {arrays[name].shape}, not {shape}")
    if max(stored.columns, default=features) >= features:
        raise ValueError("`columns` names a feature that is not there")
    return Machine(stored.kind, stored.classes, np.array(stored.columns), c=stored.c, gamma=stored.gamma, **arrays)
