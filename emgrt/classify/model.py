"""A trained model. `storage` saves and loads it."""

from dataclasses import dataclass
from functools import cached_property

from emgrt.classify.features.extractor import Extractor, Recipe
from emgrt.classify.features.ring import Ring
from emgrt.classify.layout import ChannelSet
from emgrt.classify.machines.base import Machine
from emgrt.classify.machines.examples import Examples
from emgrt.classify.machines.namers import Namer
from emgrt.classify.machines.regressor import Regressor
from emgrt.classify.score import Score
from emgrt.core.settings import DetectSettings
from emgrt.errors import EmgrtError, suggest


@dataclass(frozen=True)
class LabelSet:
    """The published method keeps no `examples`. With a `namer`, `score` is the namer's."""

    machine: Machine
    examples: Examples | None = None
    score: Score | None = None
    regressor: Regressor | None = None
    namer: Namer | None = None


@dataclass(frozen=True)
class Model:
    """`activations` has the detector's settings if the trials were cut by it."""

    layout: ChannelSet
    recipe: Recipe
    activations: DetectSettings | None
    label_sets: dict[str, LabelSet]
    is_ring: bool = False

    def extractor(self) -> Extractor:
        return Extractor(self.layout, self.recipe)

    @cached_property
    def ring(self) -> Ring | None:
        return Ring(self.extractor().windows) if self.is_ring else None

    def check_updatable(self) -> None:
        if self.recipe.method != "windows":
            cure = "Train again, from the old trials and the new."
            raise EmgrtError(f"A model of the method {self.recipe.method} cannot be updated. {cure}")

    def check_live(self) -> None:
        if self.recipe.method == "published":
            cure = "Give a table of trials, or train again without --method."
            raise EmgrtError(f"The published method needs whole trials, so this model cannot run live. {cure}")

    def only(self, names: list[str]) -> dict[str, LabelSet]:
        """Return all the label sets if none is named."""
        for name in names:
            if name not in self.label_sets:
                raise EmgrtError(f"The model has no label set {name!r}. {suggest(name, self.label_sets)}")
        return {name: self.label_sets[name] for name in names or self.label_sets}
