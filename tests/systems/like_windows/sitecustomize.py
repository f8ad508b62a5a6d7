"""Hides from emgrt's own code what Windows lacks, which includes all that macOS lacks. Libraries still see it."""

import builtins
import os
import select
import signal
import socket
import sys
import types

MODULES = {"fcntl", "grp", "gpiod", "posix", "pty", "pwd", "resource", "spidev", "termios", "tty"}
NAMES = {
    os: "fchmod fdatasync fork getuid geteuid killpg nice openpty posix_fadvise pread sched_getaffinity "
    "sched_setaffinity sched_setscheduler set_blocking setsid statvfs uname O_DIRECTORY O_NOFOLLOW O_NONBLOCK",
    select: "epoll poll",
    signal: "SIGALRM SIGHUP SIGKILL SIGPIPE SIGWINCH pthread_sigmask setitimer",
    socket: "AF_UNIX SO_REUSEPORT",
}
real_import = builtins.__import__


def is_ours(names):
    return (names or {}).get("__name__", "").startswith(("emgrt", "firmware_bridge"))


def guarded_import(name, globals=None, *others, **options):
    if name in MODULES and is_ours(globals):
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    return real_import(name, globals, *others, **options)


def hide(module, hidden):
    class Partial(types.ModuleType):
        def __getattribute__(self, name):
            if (name in hidden or name == "platform") and is_ours(sys._getframe(1).f_globals):
                if name == "platform":
                    return "win32"
                raise AttributeError(name)
            return super().__getattribute__(name)

    module.__class__ = Partial


builtins.__import__ = guarded_import
for module, names in (NAMES | {sys: ""}).items():
    hide(module, set(names.split()))
