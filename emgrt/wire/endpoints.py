"""Where a daemon's sockets are, and binding them."""

import contextlib
import ipaddress
import re
import socket as sockets
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path

import zmq

from emgrt.errors import ConfigError, EmgrtError
from emgrt.wire.keys import Keys, PathLike

DEFAULT = "tcp://127.0.0.1:5556"

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)  # Arithmetic on enum flags takes microseconds.
_MAX_IPC_PATH = 92  # The system allows 107 bytes, and a suffix takes up to 15.
_DEAD_PEER_SECONDS = 15
_guarded: weakref.WeakSet[Context] = weakref.WeakSet()


class Role(IntEnum):
    """A socket's distance from the daemon's port."""

    MESSAGES = 0
    REQUESTS = 1
    DRIVE = 2
    DRIVE_REQUESTS = 3
    GESTURE = 4
    TRIGGER = 5
    TRIGGER_REQUESTS = 6
    GESTURE_RELAY = 9


@dataclass(frozen=True)
class Address:
    """One socket's URL, with the keys that it takes."""

    url: str
    keys: Keys | None = None
    is_local: bool = True

    def __str__(self) -> str:
        return self.url


@dataclass(frozen=True)
class Endpoint:
    """`port` is None for ipc://, where `place` is a path. Otherwise `place` is a host."""

    place: str
    port: int | None
    keys: Keys | None = None

    @classmethod
    def parse(cls, text: "str | Endpoint") -> "Endpoint":
        if isinstance(text, Endpoint):
            return text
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
        return self.address(Role.MESSAGES).url

    def with_keys(self, keys: Keys | None) -> "Endpoint":
        """An ipc:// endpoint takes none, as its file's permissions guard it."""
        return replace(self, keys=keys) if self.port else self

    def with_key_files(self, key: PathLike | None, server_key: PathLike | None) -> "Endpoint":
        if key is None and server_key is not None:
            raise ConfigError("server_key needs a key of your own too. Make one with: emgrt keygen")
        return self if key is None else self.with_keys(Keys.load(key, server_key))

    def address(self, role: Role) -> Address:
        if self.port is None:
            return Address(f"ipc://{self.place}" + (f".{role.name.lower()}" if role else ""))
        return Address(f"tcp://{self.place}:{self.port + role}", self.keys, self.is_local)

    @property
    def is_local(self) -> bool:
        """Whether only this machine can reach it."""
        try:
            return self.port is None or ipaddress.ip_address(self.place.strip("[]")).is_loopback
        except ValueError:
            return False

    @property
    def reachable(self) -> "Endpoint":
        """What listens on every interface is reached through loopback."""
        loopback = {"*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "[::1]"}.get(self.place)
        return replace(self, place=loopback) if loopback and self.port else self


def has_input(socket: Socket) -> bool:
    return bool(int(socket.get(_EVENTS)) & _POLLIN)


def connect(socket: Socket, address: Address) -> None:
    _prepare(socket, address)
    if keys := address.keys:
        socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = keys.public, keys.secret, keys.server
    try:
        socket.connect(address.url)
    except zmq.ZMQError as error:
        raise ConfigError(f"Cannot connect to {address}: {error.strerror}. Name the daemon's own address.") from None


def is_vacant(address: Address) -> bool:
    """Whether it is certain that nothing listens there. A silent daemon may only be busy, or on another machine."""
    return address.is_local and is_refused(address)


def is_refused(address: Address) -> bool:
    """Whether its machine says that nothing listens there."""
    try:
        if address.url.startswith("ipc://"):
            with sockets.socket(sockets.AF_UNIX) as probe:
                probe.settimeout(1)
                probe.connect(address.url.removeprefix("ipc://"))
        else:
            host, _, port = address.url.removeprefix("tcp://").rpartition(":")
            sockets.create_connection((host.strip("[]"), int(port)), 3 if address.is_local else 0.5).close()
    except OSError as error:
        return isinstance(error, ConnectionRefusedError | FileNotFoundError)
    return False


def check_bindable(address: Address) -> None:
    """Refuse what is sure to fail, without opening a socket."""
    if address.keys and address.keys.server != address.keys.public:
        raise ConfigError("daemon.server_key is another machine's, so this one cannot listen on that endpoint.")
    path = Path(address.url.removeprefix("ipc://"))
    if address.url.startswith("ipc://") and path.exists() and not path.is_socket():  # ZeroMQ would delete it.
        raise ConfigError(f"{path} exists, and is no socket. Choose another path for the endpoint.")


@contextlib.contextmanager
def bound(socket: Socket, address: Address) -> Iterator[None]:
    """Bind `socket`, keep others from taking its address, and close it at the end."""
    in_use = f"{address} is in use. Stop the program that has it, or choose another with --endpoint."
    check_bindable(address)
    _prepare(socket, address)
    with contextlib.ExitStack() as stack:
        if address.keys:
            stack.enter_context(_admitting(socket, address.keys))
        try:
            if address.url.startswith("ipc://"):
                stack.enter_context(_locked(Path(address.url.removeprefix("ipc://"))))
            socket.bind(address.url)
        except (OSError, zmq.ZMQError) as error:
            if isinstance(error, BlockingIOError) or error.errno == zmq.EADDRINUSE:
                raise EmgrtError(in_use) from None
            is_tcp = address.url.startswith("tcp://")
            cure = "Give an IP address of this machine, or 0.0.0.0 for all" if is_tcp else "Choose another endpoint"
            # At boot the address may be yet to come, and systemd never retries a bad configuration.
            kind = EmgrtError if error.errno == zmq.EADDRNOTAVAIL else ConfigError
            raise kind(f"Cannot listen on {address}: {error.strerror}. {cure}.") from None
        with socket:  # It must close while the authenticator runs: without one, ZeroMQ admits any key.
            yield


def _prepare(socket: Socket, address: Address) -> None:
    socket.ipv6 = address.url.startswith("tcp://[")
    if not address.is_local:
        # TCP's own heartbeats, since ZeroMQ's would hang up on a subscriber that only pauses.
        socket.tcp_keepalive = socket.tcp_keepalive_intvl = 1
        socket.tcp_keepalive_idle, socket.tcp_keepalive_cnt = 2, 3
        socket.tcp_maxrt = 1000 * _DEAD_PEER_SECONDS


@contextlib.contextmanager
def _admitting(socket: Socket, keys: Keys) -> Iterator[None]:
    from zmq.auth.thread import ThreadAuthenticator  # It loads asyncio.

    socket.curve_server, socket.curve_secretkey = True, keys.secret
    with contextlib.ExitStack() as stack:
        if socket.context not in _guarded:  # One authenticator serves all the sockets of a context.
            authenticator = ThreadAuthenticator(socket.context)
            authenticator.configure_curve_callback("*", keys)
            authenticator.start()
            stack.callback(authenticator.stop)
            _guarded.add(socket.context)
            stack.callback(_guarded.discard, socket.context)
        yield


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """ZeroMQ lets a second bind take an ipc path from a running daemon."""
    import fcntl  # Windows lacks it, and subscribers there import this module.

    with Path(f"{path}.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
