"""Where a daemon's sockets are, and binding them."""

import contextlib
import ipaddress
import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import zmq

from emgrt.errors import ConfigError, EmgrtError

DEFAULT = "tcp://127.0.0.1:5556"

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)  # Arithmetic on enum flags takes microseconds.
_MAX_IPC_PATH = 92  # The system allows 107 bytes, and a suffix takes up to 15.


class Role(IntEnum):
    """A socket's distance from the daemon's port."""

    MESSAGES = 0
    REQUESTS = 1
    DRIVE = 2
    DRIVE_REQUESTS = 3
    GESTURE = 4


@dataclass(frozen=True)
class Endpoint:
    """`port` is None for ipc://, where `place` is a path. Otherwise `place` is a host."""

    place: str
    port: int | None

    @classmethod
    def parse(cls, text: str) -> "Endpoint":
        if match := re.fullmatch(r"tcp://(\[[0-9a-fA-F:.]+\]|[\w.-]+|\*):(\d{1,5})", text, re.ASCII):
            if not 1 <= int(match[2]) <= 65_526:
                raise ConfigError(f"The endpoint {text} needs a port of 1-65526, as a daemon owns ten in a row.")
            return cls("127.0.0.1" if match[1] == "localhost" else match[1], int(match[2]))
        if match := re.fullmatch(r"ipc://([^@*\0][^\0]*)", text):
            if len(match[1].encode(errors="replace")) > _MAX_IPC_PATH:
                raise ConfigError(f"The endpoint {text} is too long. Use a path of {_MAX_IPC_PATH} bytes or less.")
            return cls(match[1], None)
        raise ConfigError(f"The endpoint {text!r} is not understood. Write it like {DEFAULT} or ipc:///tmp/emgrt.")

    def __str__(self) -> str:
        return self.address(Role.MESSAGES)

    def address(self, role: Role) -> str:
        if self.port is not None:
            return f"tcp://{self.place}:{self.port + role}"
        return f"ipc://{self.place}" + (f".{role.name.lower()}" if role else "")

    @property
    def is_local(self) -> bool:
        try:
            return self.port is None or ipaddress.ip_address(self.place.strip("[]")).is_loopback
        except ValueError:
            return False


def has_input(socket: Socket) -> bool:
    return bool(int(socket.get(_EVENTS)) & _POLLIN)


def connect(socket: Socket, address: str) -> None:
    socket.ipv6 = address.startswith("tcp://[")
    try:
        socket.connect(address)
    except zmq.ZMQError as error:
        raise ConfigError(f"Cannot connect to {address}: {error.strerror}. Name the daemon's own address.") from None


@contextlib.contextmanager
def bound(socket: Socket, address: str) -> Iterator[None]:
    """Bind `socket`, and keep others from taking its address."""
    in_use = f"{address} is in use. Stop the program that has it, or choose another with --endpoint."
    socket.ipv6 = address.startswith("tcp://[")
    with contextlib.ExitStack() as stack:
        try:
            if address.startswith("ipc://"):
                stack.enter_context(_locked(Path(address.removeprefix("ipc://"))))
            socket.bind(address)
        except (OSError, zmq.ZMQError) as error:
            if isinstance(error, BlockingIOError) or error.errno == zmq.EADDRINUSE:
                raise EmgrtError(in_use) from None
            raise ConfigError(f"Cannot listen on {address}: {error.strerror}. Choose another endpoint.") from None
        yield


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """ZeroMQ deletes whatever is at an ipc path, be it a running daemon's socket or someone's file."""
    import fcntl  # Windows lacks it, and subscribers there import this module.

    if path.exists() and not path.is_socket():
        raise ConfigError(f"{path} exists, and is no socket. Choose another path for the endpoint.")
    with Path(f"{path}.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
