"""LSL discovers by multicast, so whatever uses it runs in a network namespace that has only loopback."""

import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.lab import ROOT, program

LSL_API_CFG = (
    "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = machine\n[lab]\nKnownPeers = {127.0.0.1}\n[log]\nlevel = -3\n"
)


def is_inside():
    return "LSLAPICFG" in os.environ and [name for _, name in socket.if_nameindex()] == ["lo"]


def python_inside(*arguments, **options):
    unshare = [program("unshare"), "--net", *([] if os.geteuid() == 0 else ["--map-root-user"])]
    start = ["sh", "-c", '"$0" link set lo up && exec "$@"', program("ip"), sys.executable, *arguments]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lsl_api.cfg").write_text(LSL_API_CFG)
        environment = os.environ | {"LSLAPICFG": f"{folder}/lsl_api.cfg"}
        return subprocess.run([*unshare, *start], env=environment, cwd=ROOT, check=False, **options)
