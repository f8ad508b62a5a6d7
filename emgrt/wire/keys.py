"""CURVE keys, in ZeroMQ's certificate files, and their use on a socket."""

import contextlib
import os
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from emgrt import text
from emgrt.errors import ConfigError, EmgrtError

PUBLIC, SECRET = ".key", ".key_secret"

PathLike = str | os.PathLike[str]

_ENTRY = re.compile(
    r"""^\s*(public|secret)-key\s*=\s*["']?([0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40})["']?\s*$""", re.M
)


@dataclass(frozen=True)
class Keys:
    """This program's pair, and the public key of the daemon's machine. The last two matter only on that machine."""

    public: bytes
    secret: bytes = field(repr=False)
    server: bytes
    readers: frozenset[bytes] = frozenset()
    changers: frozenset[bytes] = frozenset()

    @classmethod
    def load(
        cls, key: PathLike, server_key: PathLike | None, readers: tuple[str, ...] = (), changers: tuple[str, ...] = ()
    ) -> "Keys":
        if not (secret := _entries(key).get("secret")):
            raise ConfigError(f"{key} holds no secret key. Name the {SECRET} file that `emgrt keygen` made.")
        public = zmq.curve_public(secret)
        may_change = frozenset([public, *map(_public, changers)])
        server = public if server_key is None else _public(server_key)
        return cls(public, secret, server, may_change | frozenset(map(_public, readers)), may_change)

    def callback(self, domain: str, key: bytes) -> bool:
        """How pyzmq's authenticator asks whether a client may connect."""
        return key in self.readers


def generate(name: Path) -> tuple[Path, Path]:
    """Write a new pair, and return its public and its secret file."""
    public, secret = zmq.curve_keypair()
    paths = Path(f"{name}{PUBLIC}"), Path(f"{name}{SECRET}")
    if taken := [path for path in paths if os.path.lexists(path)]:
        raise EmgrtError(f"{taken[0]} exists, and a replaced key locks its users out. Choose another name.")
    shared = f'metadata\n    version = 1\ncurve\n    public-key = "{public.decode()}"\n'
    contents = (shared, f'# Keep this file to yourself.\n{shared}    secret-key = "{secret.decode()}"\n')
    with contextlib.ExitStack() as undo:
        for path, content, mode in zip(paths, contents, (0o644, 0o600), strict=True):
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                undo.callback(path.unlink)
                file.write(content)
        undo.pop_all()
    return paths


def _public(path: PathLike) -> bytes:
    if not (key := _entries(path).get("public")):
        raise ConfigError(f"{path} holds no public key. Name a {PUBLIC} file that `emgrt keygen` made.")
    return key


def _entries(path: PathLike) -> dict[str, bytes]:
    content = text.read_small(text.user_path(path), ConfigError)
    entries = {kind: key.encode() for kind, key in _ENTRY.findall(content)}
    try:
        for key in entries.values():
            z85.decode(key)
    except struct.error:
        raise ConfigError(f"The key in {path} is damaged. Copy the file again, or make a new pair.") from None
    return entries
