import os
import re
import subprocess
import sys
from pathlib import Path

from tests.lab import program, require, until


def test_every_thread_is_real_time_on_its_cpu_and_memory_is_locked_only_as_used(lab):
    is_permitted = subprocess.run([program("chrt"), "--fifo", "40", "true"], capture_output=True).returncode == 0
    require(is_permitted and os.geteuid() == 0, "The right to real-time priority")
    cpu = max(os.sched_getaffinity(0))
    daemon = lab.daemon("sim", "daemon.realtime=true", f"daemon.cpus=[{cpu}]")
    until(lab.subscribe("status"), "status", state="running")
    threads = [int(path.name) for path in Path(f"/proc/{daemon.pid}/task").iterdir()]
    assert {os.sched_getscheduler(thread) for thread in threads} == {os.SCHED_FIFO}
    assert (os.sched_getparam(daemon.pid).sched_priority, os.sched_getaffinity(daemon.pid)) == (40, {cpu})
    sizes = dict(re.findall(r"(Vm\w+):\s+(\d+)", Path(f"/proc/{daemon.pid}/status").read_text()))
    assert 0 < int(sizes["VmRSS"]) < int(sizes["VmLck"]) / 2


def test_without_the_rights_it_warns_once_and_carries_on(lab):
    limited = [program("prlimit"), "--rtprio=0", "--memlock=0"]
    if os.geteuid() == 0:
        limited += [program("setpriv"), "--bounding-set=-sys_nice,-ipc_lock"]
    settings = ["--source=sim", "--endpoint", lab.endpoint, "--set=daemon.realtime=true", "--set=daemon.cpus=[1000]"]
    daemon = lab.spawn(*limited, sys.executable, "-m", "emgrt", "run", *settings, stderr=subprocess.PIPE)
    until(lab.subscribe("activation"), "activation")
    daemon.terminate()
    (warning,) = [line for line in daemon.stderr if "permitted" in line]
    assert "CPUs [1000] or use real-time priority or lock memory" in warning
