"""Runs the quick tests with the lowest versions that pyproject.toml allows, in environments of their own.

    python -m tests.lowest_versions

The extras raise NumPy and SciPy, so emgrt is tried without them too. It builds from a copy of the checkout.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TOOLS = ["playwright", "pytest", "pytest-timeout"]
TABLES = [f"tests/recordings/test_{name}.py" for name in ("tables", "timekeeping", "vendors")]
TRIALS = {
    ".": ["tests/core", "tests/wire", "tests/config", *TABLES],
    ".[all]": ["tests/recordings", "tests/replay", "tests/recorder", "tests/analysis", "tests/classify"],
}


def passes(folder, wanted, tests):
    copy, environment = folder / "emgrt", folder / "venv"
    venv.create(environment, with_pip=True, clear=True)
    variables = {"PATH": f"{environment / 'bin'}{os.pathsep}{os.environ['PATH']}", "VIRTUAL_ENV": str(environment)}
    options = {"cwd": copy, "env": os.environ | variables | {"OPENBLAS_NUM_THREADS": "1"}}
    for command in (
        ["pip", "install", "--quiet", "uv"],
        ["uv", "pip", "install", "--native-tls", "--resolution=lowest-direct", "--editable", wanted],
        ["uv", "pip", "install", "--native-tls", "--quiet", *TOOLS, "nolds", "pyedflib"],
    ):
        subprocess.run(command, check=True, **options)
    return not subprocess.run(
        ["pytest", "-q", "-rfE", "--tb=short", "--continue-on-collection-errors", "--quick", *tests], **options
    ).returncode


def main():
    with tempfile.TemporaryDirectory(prefix="emgrt-lowest-") as name:
        folder = Path(name)
        ignored = shutil.ignore_patterns(".*", "build", "*.so", "*.egg-info", "__pycache__")
        shutil.copytree(ROOT, folder / "emgrt", ignore=ignored)
        if (shared := ROOT.parent / "shared").exists():
            (folder / "shared").symlink_to(shared)
        results = [passes(folder, wanted, tests) for wanted, tests in TRIALS.items()]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
