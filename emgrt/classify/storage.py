"""The model file: JSON, as docs/models.md lists it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import msgspec
import numpy as np

from emgrt import text
from emgrt.classify.features import further
from emgrt.classify.features.extractor import Method, Recipe
from emgrt.classify.features.windows import Pairs
from emgrt.classify.layout import ChannelSet
from emgrt.classify.machines.base import is_rest
from emgrt.classify.machines.discriminant import Discriminant
from emgrt.classify.machines.examples import Examples
from emgrt.classify.machines.kernel import KernelMachine
from emgrt.classify.machines.namers import FuzzyRules, Map, Namer, Perceptron
from emgrt.classify.machines.regressor import Regressor
from emgrt.classify.model import LabelSet, Model
from emgrt.classify.score import Score
from emgrt.core.settings import DetectSettings
from emgrt.errors import FormatError
from emgrt.recordings.recording import Floats

FORMAT = "emgrt-model"
VERSION = 2

_MAX_BYTES = 256 << 20

_Struct = TypeVar("_Struct", bound=msgspec.Struct)
_Number = Annotated[float, msgspec.Meta(ge=-1e100, le=1e100)]
_Positive = Annotated[float, msgspec.Meta(ge=1e-100, le=1e100)]
_Index = Annotated[int, msgspec.Meta(ge=0, le=1 << 30)]
_Rows = Annotated[list[list[_Number]], msgspec.Meta(min_length=1)]
_Windows = Annotated[list[list[Annotated[float, msgspec.Meta(ge=-700, le=700)]]], msgspec.Meta(min_length=1)]


class _Head(msgspec.Struct):
    format: str
    v: int


class _Classifier(msgspec.Struct, tag_field="kind", kw_only=True):
    classes: Annotated[list[str], msgspec.Meta(min_length=2)]
    score: Score | None = None
    mean: list[_Number]
    scale: list[_Positive]
    weights: _Rows
    bias: list[_Number]


class _Votes(_Classifier, tag="votes", kw_only=True):
    columns: list[_Index]
    c: _Positive
    gamma: _Positive
    vectors: _Rows


class _Softmax(_Votes, tag="softmax"):
    pass


class _Regressor(msgspec.Struct):
    movements: Annotated[list[str], msgspec.Meta(min_length=1)]
    mean: list[_Number]
    scale: list[_Positive]
    gamma: _Positive
    vectors: _Rows
    weights: _Rows


class _Namer(msgspec.Struct, tag_field="kind"):
    mean: list[_Number]
    scale: list[_Positive]
    weights: _Rows


class _FuzzyRules(_Namer, tag="anfis"):
    centres: _Rows
    widths: list[list[Annotated[float, msgspec.Meta(ge=1e-6, le=1e100)]]]


class _Perceptron(_Namer, tag="ar-mlp"):
    hidden_weights: _Rows
    hidden_bias: list[_Number]
    bias: list[_Number]


class _Map(_Namer, tag="som"):
    nodes: _Rows


_NAMERS: dict[type[Namer], type[_Namer]] = {FuzzyRules: _FuzzyRules, Perceptron: _Perceptron, Map: _Map}


class _Clusters(_Classifier, tag="clusters", kw_only=True):
    owners: list[_Index]
    centres: _Rows
    temperature: _Positive
    examples: dict[str, Annotated[list[_Windows], msgspec.Meta(min_length=1)]]
    past: dict[str, _Windows]
    regressor: _Regressor | None
    namer: _FuzzyRules | _Perceptron | _Map | None = None


class _Stored(_Head, kw_only=True):
    rate: float
    channels: list[str]
    units: list[str]
    chosen: bool
    ring: bool = False
    method: Method
    band: tuple[float, float]
    mains: Literal[50, 60] | None
    dead_bands: list[_Number]
    pairs: Pairs = "correlation"
    activations: DetectSettings | None
    features: list[str]
    label_sets: Annotated[dict[str, _Votes | _Softmax | _Clusters], msgspec.Meta(min_length=1)]


def encode(model: Model) -> bytes:
    layout = model.layout
    stored = _Stored(
        format=FORMAT,
        v=VERSION,
        rate=layout.rate,
        channels=layout.names,
        units=layout.units,
        chosen=layout.is_chosen,
        ring=model.is_ring,
        **msgspec.structs.asdict(model.recipe),
        activations=model.activations,
        features=model.extractor().names,
        label_sets={name: _stored(each) for name, each in model.label_sets.items()},
    )
    return msgspec.json.encode(stored, enc_hook=lambda array: array.tolist()) + b"\n"


def is_model(path: Path) -> bool:
    with path.open("rb") as file:
        return FORMAT in text.decode(file.read(200))


def load(path: Path) -> Model:
    return decode(read(path), str(path))


def read(path: Path) -> bytes:
    """Return it as UTF-8, however an editor has saved it."""
    return text.read_small(path, FormatError, _MAX_BYTES).encode()


def decode(content: bytes, name: str) -> Model:
    if FORMAT.encode() not in content:
        raise FormatError(f"{name} is no emgrt model. Make one with: emgrt train")
    try:
        head = msgspec.json.decode(content, type=_Head)
        if head.format == FORMAT and 1 <= head.v <= VERSION:
            return _checked(msgspec.json.decode(content, type=_Stored))
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise FormatError(f"{name} is damaged: {text.printable(str(error)).rstrip('.')}. Train again.") from None
    raise FormatError(f"{name} has format version {head.v}, but this emgrt reads 1-{VERSION}. Upgrade, or train again.")


def _stored(each: LabelSet) -> _Votes | _Softmax | _Clusters:
    machine = each.machine
    if isinstance(machine, KernelMachine):
        return _filled(_Votes if machine.kind == "votes" else _Softmax, machine, score=each.score)
    assert each.examples is not None
    regressor = each.regressor and _filled(_Regressor, each.regressor)
    namer = each.namer and _filled(_NAMERS[type(each.namer)], each.namer)
    examples = {"examples": each.examples.trials, "past": each.examples.past}
    return _filled(_Clusters, machine, score=each.score, regressor=regressor, namer=namer, **examples)


def _filled(struct: type[_Struct], source: object, **given: object) -> _Struct:
    return struct(**{name: getattr(source, name) for name in struct.__struct_fields__ if name not in given} | given)


def _checked(stored: _Stored) -> Model:
    layout = ChannelSet(stored.rate, stored.channels, stored.units, stored.chosen)
    layout.check()
    if not len(layout.units) == len(layout.names) == len(set(layout.names)):
        raise ValueError("its channels and units do not pair up")
    recipe = Recipe(stored.method, stored.band, stored.mains, stored.dead_bands, stored.pairs)
    recipe.check(layout)
    if stored.activations:
        stored.activations.check()
    sets = {name: _label_set(each, stored.features, stored.method) for name, each in stored.label_sets.items()}
    words = [*layout.names, *layout.units, *sets, *(name for each in sets.values() for name in each.machine.classes)]
    if not "".join(words).isprintable():
        raise ValueError("a name has a control character")
    model = Model(layout, recipe, stored.activations, sets, stored.ring)
    if model.extractor().names != stored.features:
        raise ValueError("its features are not those of its method and channels")
    return model


def _label_set(stored: _Votes | _Softmax | _Clusters, features: list[str], method: Method) -> LabelSet:
    count, score = len(stored.classes), stored.score
    if score and (
        score.classes != stored.classes or np.shape(score.window_confusion or score.confusion) != (count,) * 2
    ):
        raise ValueError("its score is not of its classes")
    has_regressor = isinstance(stored, _Clusters) and stored.regressor is not None
    namer = stored.namer if isinstance(stored, _Clusters) else None
    parts = type(stored) is _Votes, has_regressor, namer and namer.__struct_config__.tag
    if parts != (method == "published", method == "regression", method if method in further.READ else None):
        raise ValueError("its classifier is not of its method")
    found = _clusters(stored, len(features)) if isinstance(stored, _Clusters) else _kernel(stored, len(features))
    return replace(found, namer=_namer(namer, stored.classes, further.columns(method, features))) if namer else found


def _kernel(stored: _Votes, features: int) -> LabelSet:
    is_softmax, width, count = isinstance(stored, _Softmax), len(stored.columns), len(stored.vectors)
    outputs = len(stored.classes) if is_softmax else math.comb(len(stored.classes), 2)
    arrays = _arrays(
        stored, mean=(width,), scale=(width,), vectors=(count, width), weights=(count, outputs), bias=(outputs,)
    )
    if max(stored.columns, default=features) >= features or (is_softmax and stored.columns != [*range(features)]):
        raise ValueError("`columns` does not fit the features")
    kind: Literal["softmax", "votes"] = "softmax" if is_softmax else "votes"
    machine = KernelMachine(kind, stored.classes, np.array(stored.columns), c=stored.c, gamma=stored.gamma, **arrays)
    return LabelSet(machine, Examples.recovered(machine) if is_softmax else None, stored.score)


def _clusters(stored: _Clusters, width: int) -> LabelSet:
    count, classes = len(stored.owners), stored.classes
    arrays = _arrays(
        stored, mean=(width,), scale=(width,), centres=(count, width), weights=(width, count), bias=(count,)
    )
    if stored.owners != sorted(stored.owners) or set(stored.owners) != set(range(len(classes))):
        raise ValueError("`owners` does not give each class its clusters, in order")
    if sorted(stored.examples) != classes or stored.past.keys() - classes:
        raise ValueError("its examples are not of its classes")
    machine = Discriminant(classes, owners=np.array(stored.owners), temperature=stored.temperature, **arrays)
    trials = {name: [_array("examples", t, (len(t), width)) for t in each] for name, each in stored.examples.items()}
    past = {name: _array("past", rows, (len(rows), width)) for name, rows in stored.past.items()}
    regressor = _regressor(stored.regressor, classes, width) if stored.regressor else None
    return LabelSet(machine, Examples(trials, past), stored.score, regressor)


def _regressor(stored: _Regressor, classes: list[str], width: int) -> Regressor:
    if not set(stored.movements) < set(classes) or not any(map(is_rest, classes)):
        raise ValueError("its regressor is not of its classes")
    count, outputs = len(stored.vectors), 2 * len(stored.movements)
    arrays = _arrays(stored, mean=(width,), scale=(width,), vectors=(count, width), weights=(count, outputs))
    return Regressor(stored.movements, gamma=stored.gamma, **arrays)


def _namer(stored: _FuzzyRules | _Perceptron | _Map, classes: list[str], columns: list[int]) -> Namer:
    width, outputs = len(columns), len(classes)
    common = {"classes": classes, "columns": np.array(columns), **_arrays(stored, mean=(width,), scale=(width,))}
    if isinstance(stored, _FuzzyRules):
        rules = (len(stored.centres), width)
        arrays = _arrays(stored, centres=rules, widths=rules, weights=(rules[0] * (width + 1), outputs))
        return FuzzyRules(**common, **arrays)
    if isinstance(stored, _Perceptron):
        count = len(stored.hidden_bias)
        hidden = _arrays(stored, hidden_weights=(width, count), hidden_bias=(count,))
        return Perceptron(**common, **hidden, **_arrays(stored, weights=(count, outputs), bias=(outputs,)))
    count = len(stored.nodes)
    return Map(**common, **_arrays(stored, nodes=(count, width), weights=(count, outputs)))


def _arrays(stored: msgspec.Struct, **shapes: tuple[int, ...]) -> dict[str, Any]:
    return {name: _array(name, getattr(stored, name), shape) for name, shape in shapes.items()}


def _array(name: str, values: object, shape: tuple[int, ...]) -> Floats:
    if (array := np.array(values, float)).shape != shape:
        raise ValueError(f"`{name}` has the shape {array.shape}, not {shape}")
    return array
