"""Starts `python -m emgrt` as a fork of a process that has loaded the libraries, which take seconds each time.

It is still a process of its own, and loads emgrt itself afresh.
"""

import ctypes
import functools
import gc
import importlib
import json
import os
import runpy
import socket
import subprocess
import sys
import threading

LIBRARIES = (
    "aiohttp.web click h5py importlib.metadata jinja2 joblib matplotlib.figure msgspec rich.live rich.progress "
    "scipy.signal serial sklearn.linear_model sklearn.model_selection sklearn.svm zmq"
)
_SET_CHILD_SUBREAPER = 36
_lock = threading.Lock()


def popen(command, env, **options):
    """Only a run of many tests gains by it. What takes effect as an interpreter starts needs a fresh one."""
    changed = {name for name in env if env[name] != _STARTED_WITH.get(name)}
    is_plain = options.keys() <= {"stdin", "stdout", "stderr", "text", "cwd"} and "PYTEST_XDIST_WORKER" in env
    is_plain &= not any(name.startswith(("PYTHON", "LD_", "LC_", "LANG")) for name in changed)
    is_emgrt = command[:3] == [sys.executable, "-m", "emgrt"]
    return (_Forked if is_plain and is_emgrt else subprocess.Popen)(command, env=env, **options)


class _Forked(subprocess.Popen):
    def _execute_child(self, args, _executable, _preexec, _close, _pass, cwd, env, _info, _flags, _shell, *rest):
        sys.audit("subprocess.Popen", args[0], args, cwd, env)
        ends = rest[:6]
        streams = [own if end == -1 else end for own, end in enumerate((ends[0], ends[3], ends[5]))]
        with _lock:
            line, prctl = _line_to_server(), ctypes.CDLL(None).prctl
            prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # So the fork becomes this process's child.
            try:
                socket.send_fds(line, [json.dumps([args[3:], str(cwd), env]).encode()], streams)
                self.pid, self._child_created = int(line.recv(32)), True
                line.recv(1)
            finally:
                prctl(_SET_CHILD_SUBREAPER, 0, 0, 0, 0)
        self._close_pipe_fds(*ends)


@functools.cache
def _line_to_server():
    """The server ends when this is closed."""
    line, far = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with far:
        environment = {"OPENBLAS_NUM_THREADS": "1"} | _STARTED_WITH
        line_to_parent = {"stdin": far, "stdout": subprocess.DEVNULL}
        _servers.append(subprocess.Popen([sys.executable, "-P", __file__], env=environment, **line_to_parent))
    return line


def _serve():
    """Return in each fork, with what it is to run."""
    for name in LIBRARIES.split():
        importlib.import_module(name)
    gc.freeze()
    with socket.socket(fileno=os.dup(0)) as line:
        while True:
            request, streams, *_ = socket.recv_fds(line, 1 << 20, 3)
            if not request:
                os._exit(0)
            if not (middle := os.fork()):
                if not (child := os.fork()):
                    return *json.loads(request), streams
                line.send(b"%d" % child)
                os._exit(0)
            os.waitpid(middle, 0)
            line.send(b".")
            for stream in streams:
                os.close(stream)


def _become(arguments, folder, environment, streams):
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    sys.stdin = sys.__stdin__ = os.fdopen(0, closefd=False)
    sys.stdout = sys.__stdout__ = os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.__stderr__ = os.fdopen(2, "w", 1, errors="backslashreplace", closefd=False)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.modules["tempfile"].tempdir = None
    sys.argv[1:] = arguments
    runpy.run_module("emgrt", run_name="__main__", alter_sys=True)


_STARTED_WITH, _servers = dict(os.environ), []

if __name__ == "__main__":
    _become(*_serve())
