import subprocess
import sys

from tests.lab import ROOT, of, program, require, until


def compare(lab, example, describe):
    messages = lab.subscribe("activation")
    lab.daemon("sim", "source.speed=5", "source.wait_for=2")
    for message in of("activation", until(messages, "activation", seq=3)):
        assert example.stdout.readline().startswith(describe(message))


def test_plain_pyzmq(lab):
    example = lab.spawn(sys.executable, ROOT / "examples/subscribe.py", lab.endpoint)
    compare(lab, example, lambda m: f"{m.name} {m.kind} at sample {m.sample},")


def test_c(lab):
    compiler = program("cc")
    has_header = subprocess.run([compiler, "-E", "-"], input=b"#include <zmq.h>", capture_output=True).returncode == 0
    require(has_header, "libzmq3-dev")
    command = [compiler, "-Wall", "-Werror", ROOT / "examples/subscribe.c", "-o", lab.folder / "subscribe", "-lzmq"]
    subprocess.run(command, check=True)
    example = lab.spawn(lab.folder / "subscribe", lab.endpoint)
    compare(lab, example, lambda m: f"channel {m.channel} {m.kind} at sample {m.sample}\n")
