"""Builds cython_ext/ into the packages that use it. All other metadata is in pyproject.toml."""

import platform
import sys

from Cython.Build import cythonize
from setuptools import Extension, setup

# The kernel spells out its fused multiply-adds. Others would make events differ between processors.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off", "-fno-strict-aliasing"]
DIRECTIVES = {"language_level": 3, "boundscheck": False, "wraparound": False, "cdivision": True}

# The SPI thread's 64-bit counters would need libatomic there, and its absence shows only when the sensor is opened.
if sys.maxsize < 2**32 and platform.machine().startswith(("arm", "aarch64")):
    sys.exit("emgrt does not build on 32-bit ARM. Use 64-bit Raspberry Pi OS, on a Pi 3, Zero 2 or later.")


def extension(name: str, source: str, *flags: str) -> Extension:
    return Extension(name, [f"cython_ext/{source}.pyx"], extra_compile_args=[*FLAGS, *flags])


extensions = [
    extension("emgrt.core._kernel", "kernel"),
    extension("emgrt.core._quality", "quality"),
    extension("emgrt.recordings.tables._plain_rows", "plain_rows"),
    extension("firmware_bridge._frames", "frames"),
]
if sys.platform == "linux":
    extensions.append(extension("firmware_bridge._ads1194", "ads1194"))
if sys.platform == "linux" and platform.machine() == "x86_64":
    extensions.append(extension("emgrt.core._kernel_avx2", "kernel_avx2", "-mavx2", "-mfma"))
    extensions.append(extension("emgrt.core._kernel_avx512", "kernel_avx512", "-mavx512dq", "-mfma"))

modules = cythonize(extensions, compiler_directives=DIRECTIVES, build_dir="build/cython")

if sys.platform == "linux" and sys.maxsize > 2**32:
    # The ecg2 emulator is a library for LD_PRELOAD, and no Python module. It needs glibc, and the drivers do not.
    folder = "firmware_bridge/ecg2/emulator"
    board = Extension(
        "firmware_bridge.ecg2.emulator._board",
        [f"{folder}/{name}.c" for name in ("analog", "chip", "control", "kernel")],
        depends=[f"{folder}/board.h"],
        extra_compile_args=FLAGS,
        libraries=["dl", "m", "pthread"],
        optional=True,
    )
    modules.append(board)

setup(ext_modules=modules, options={"build_ext": {"parallel": 2}})
