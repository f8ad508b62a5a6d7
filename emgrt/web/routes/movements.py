"""Training the chosen person's movements. Even reading is a POST, and so needs the token: this is health data."""

import asyncio
import multiprocessing
from dataclasses import dataclass
from importlib.util import find_spec
from multiprocessing.process import BaseProcess
from typing import TYPE_CHECKING, Annotated, Literal
from weakref import WeakKeyDictionary

import msgspec
from aiohttp import web

from emgrt.calibrate.prompting import Show
from emgrt.errors import import_extra
from emgrt.people.client import People
from emgrt.web.console import CONSOLE, Console
from emgrt.web.live import classifying
from emgrt.web.refusal import Refusal
from emgrt.web.routes.common import body_of, reply
from emgrt.wire.messages import Fields

if TYPE_CHECKING:
    from emgrt.classify.homes import PersonsModel

routes = web.RouteTableDef()

_FOLDER = "training"  # In the folder of takes.


class _Lesson(msgspec.Struct):
    movements: Annotated[list[str], msgspec.Meta(min_length=1, max_length=30)]
    repetitions: Annotated[int, msgspec.Meta(ge=1, le=30)] = 3
    method: Literal["windows", "regression"] = "windows"
    ring: bool = False
    update: bool = False


@dataclass
class _Training:
    """`poorer` is a model that waits to be kept or dropped, with its person."""

    poorer: "tuple[PersonsModel, bytes] | None" = None
    classifier: BaseProcess | None = None


_trainings: WeakKeyDictionary[Console, _Training] = WeakKeyDictionary()


@routes.post("/api/movements/show")
async def show_model(request: web.Request) -> web.Response:
    console = request.app[CONSOLE]
    shown = await console.workers.run(classifying.described, console.daemon)
    drive = console.config.drive
    return reply(shown | {"joints": [*(drive.joints or ["hand"])], "grips": [*drive.grips]})


@routes.post("/api/movements/train")
async def train(request: web.Request) -> web.Response:
    console, wanted, loop = request.app[CONSOLE], await body_of(request, _Lesson), asyncio.get_running_loop()
    console.check_idle()
    training = _trainings.setdefault(console, _Training())
    training.poorer = None

    def trained(show: Show) -> Fields:
        if not find_spec("sklearn"):  # Only a worker loads it, as that would hold up the stop button here.
            import_extra("sklearn", "classify")
        from emgrt.classify.homes import NAME
        from emgrt.classify.learning.preparation import Options
        from emgrt.classify.live import guided

        home = _home(console)
        options = Options(wanted.method, is_ring=wanted.ring, old=home.load() if wanted.update else None)
        lesson = guided.Lesson.of(wanted.movements, wanted.repetitions, [], options)
        (folder := console.folder.path / _FOLDER).mkdir(exist_ok=True)
        trials = guided.default_table(folder / NAME)
        guided.record(console.daemon, lesson, trials, show)
        show("Learning the movements", 0)
        learning = console.workers.run(
            classifying.taught, trials, options, lesson.channels, options.old or home.present()
        )
        content, losses = asyncio.run_coroutine_threadsafe(learning, loop).result()
        if losses:
            training.poorer = home, content
        else:
            home.save(content)
        return {"losses": losses}

    console.guide.start("training", trained, "The model is unchanged.")
    return reply({})


@routes.post("/api/movements/{action:keep|drop}")
async def settle(request: web.Request) -> web.Response:
    console = request.app[CONSOLE]
    training = _trainings.setdefault(console, _Training())
    if not training.poorer:
        raise Refusal("No new model is waiting.", 409)
    if request.match_info["action"] == "keep":
        home, content = training.poorer
        await asyncio.to_thread(home.save, content)
    training.poorer = None
    console.guide.forget()
    return reply({})


@routes.post("/api/movements/{action:undo|redo}")
async def undo(request: web.Request) -> web.Response:
    console = request.app[CONSOLE]
    console.check_idle()
    console.guide.forget()
    home = await asyncio.to_thread(_home, console)
    return reply(
        {"message": await asyncio.to_thread(home.undo if request.match_info["action"] == "undo" else home.redo)}
    )


@routes.post("/api/movements/classifier")
async def start_classifier(request: web.Request) -> web.Response:
    """For a machine where no service runs one. It ends with the console."""
    console = request.app[CONSOLE]
    training = _trainings.setdefault(console, _Training())
    if not (training.classifier and training.classifier.is_alive()):
        spawn = multiprocessing.get_context("spawn")
        training.classifier = spawn.Process(target=classifying.classify, args=[console.config.daemon], daemon=True)
        await asyncio.to_thread(training.classifier.start)
    return reply({"message": "The classifier is starting. It runs for as long as this console does."})


def _home(console: Console) -> "PersonsModel":
    from emgrt.classify.homes import PersonsModel  # It loads SciPy.

    return PersonsModel(People.at(console.daemon))
