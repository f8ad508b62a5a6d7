"""Builds cython_ext/ into the packages that use it. All other metadata is in pyproject.toml."""

import platform
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# The kernel spells out its fused multiply-adds. Others would make events differ between processors.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off", "-fno-strict-aliasing"]
DIRECTIVES = {"language_level": 3, "boundscheck": False, "wraparound": False, "cdivision": True}


def extension(name: str, source: str, *flags: str) -> Extension:
    depends = sorted(path.as_posix() for path in Path("cython_ext").iterdir())
    return Extension(name, [f"cython_ext/{source}.pyx"], depends=depends, extra_compile_args=[*FLAGS, *flags])


extensions = [extension("emgrt.core._kernel", "kernel"), extension("firmware_bridge._frames", "frames")]
if sys.platform == "linux" and platform.machine() == "x86_64":
    extensions.append(extension("emgrt.core._kernel_avx2", "kernel_avx2", "-mavx2", "-mfma"))
    extensions.append(extension("emgrt.core._kernel_avx512", "kernel_avx512", "-mavx512dq", "-mfma"))

setup(ext_modules=cythonize(extensions, compiler_directives=DIRECTIVES, build_dir="build/cython"))
