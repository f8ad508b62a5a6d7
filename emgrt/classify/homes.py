"""Where a model lives: in a file, or with a person. Either keeps the versions that are replaced."""

import shlex
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

from emgrt.classify import outputs, storage
from emgrt.classify.model import Model
from emgrt.errors import EmgrtError, FormatError
from emgrt.people.client import People

NAME = "movements"  # Of a person's model.


class Home(ABC):
    @abstractmethod
    def load(self) -> Model: ...

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def save(self, content: bytes) -> str | None:
        """Return what the user must be told: whose model it now is, and the way back to one that is replaced."""

    @abstractmethod
    def undo(self) -> str:
        """Go back to the latest earlier version, and say so."""

    def present(self) -> Model | None:
        """Return the model that saving would replace, if it can be read."""
        try:
            return self.load() if self.exists() else None
        except FormatError:
            return None


@dataclass(frozen=True)
class ModelFile(Home):
    """Its earlier versions are numbered, in a folder beside it."""

    path: Path

    def __str__(self) -> str:
        return str(self.path)

    def load(self) -> Model:
        return storage.load(self.path)

    def exists(self) -> bool:
        return self.path.is_file() and self.path.stat().st_size > 0

    def save(self, content: bytes) -> str | None:
        kept = self._keep("") if self.exists() and self.path.read_bytes() != content else None
        outputs.write(self.path, content)
        command = f"emgrt train --undo --model {shlex.quote(str(self))}"
        return f"The earlier model is kept as {kept}. To go back to it, run: {command}" if kept else None

    def undo(self) -> str:
        if not (versions := [each for each in self._folder.glob("*.json") if each.stem.isdecimal()]):
            raise EmgrtError(f"{self} has no earlier version.")
        outputs.check_new(self.path, storage.is_model)
        latest, kept = max(versions, key=lambda each: int(each.stem)), self.exists() and self._keep(".undone")
        outputs.write(self.path, latest.read_bytes())
        latest.unlink()
        return f"{self} is as it was before." + (f" The model that is undone is kept as {kept}." if kept else "")

    @property
    def _folder(self) -> Path:
        return self.path.with_name(f"{self.path.name}.earlier")

    def _keep(self, mark: str) -> Path:
        numbers = [each.name.partition(".")[0] for each in self._folder.glob("*.json")]
        kept = self._folder / f"{max(map(int, filter(str.isdecimal, numbers)), default=0) + 1}{mark}.json"
        try:
            self._folder.mkdir(exist_ok=True)
        except OSError as error:
            raise EmgrtError(f"Cannot keep {self} in {self._folder}: {error.strerror}. Choose another name.") from None
        outputs.write(kept, self.path.read_bytes())
        return kept


class PersonsModel(Home):
    """Of whoever is chosen when it is made, even if another is chosen later. `person` is None for nobody."""

    def __init__(self, people: People) -> None:
        shown = people.ask("show")
        self._people, self._exists = people, NAME in shown["models"]
        self.person: str | None = shown["name"]
        self.can_undo, self.can_redo = (
            any(change["part"] == "models" for change in shown[stack]) for stack in ("history", "undone")
        )

    def __str__(self) -> str:
        return f"The model of {self.person or 'the rig'}"

    def load(self) -> Model:
        return storage.decode(self._people.read(self.person, "models", NAME), str(self))

    def exists(self) -> bool:
        return self._exists

    def save(self, content: bytes) -> str:
        self._people.write(self.person, "models", content, NAME)
        way_back = " The earlier model is kept. To go back to it, run: emgrt train --undo" * self._exists
        return f"{self} is {'replaced' if self._exists else 'saved'}.{way_back}"

    def undo(self) -> str:
        self._people.ask("undo", self.person, part="models")
        return f"{self} is as it was before."

    def redo(self) -> str:
        self._people.ask("redo", self.person, part="models")
        return f"{self} is the newer one again."
