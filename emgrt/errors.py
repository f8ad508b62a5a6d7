"""Errors that a user can cause. The command line prints them without a traceback."""

import importlib
import sys
from collections.abc import Iterable
from types import ModuleType


class EmgrtError(Exception):
    """Its message names the cause and the cure."""

    exit_status = 1


class ConfigError(EmgrtError, ValueError):
    exit_status = 78


class FormatError(EmgrtError, ValueError):
    """A file's content cannot be used."""


class NoRateError(FormatError):
    """A file has nothing that could tell its rate."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or all of them."""
    options = list(choices)
    nearest = [option for option in options if option.casefold() == word.casefold()]
    import difflib

    nearest = nearest or difflib.get_close_matches(word, options, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(options)}."


def how_to_add(extra: str) -> str:
    """It names this Python, where pip finds emgrt installed and so needs no source folder, wheel or URL."""
    if sys.prefix == "/opt/emgrt":
        return f"In emgrt's source folder, run: sudo make install-service EXTRAS={extra}"
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f'Run: {python} -m pip install "emgrt[{extra}]"'


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise EmgrtError(f"This needs {module}, from the extra `{extra}`. {how_to_add(extra)}") from None
    except (OSError, RuntimeError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise EmgrtError(f"{module} cannot load its library: {cause} See docs/{extra}.md.") from None
