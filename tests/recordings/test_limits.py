"""Small files that would take gigabytes get a quick, true refusal."""

import functools
import resource
import subprocess

import pytest

from emgrt.config.toml_file import read_changes
from emgrt.errors import ConfigError
from tests.recordings.layouts import SIGNAL, joined

CAP = 600 << 20


def refusal(lab, *arguments):
    limit = functools.partial(resource.setrlimit, resource.RLIMIT_DATA, (CAP, CAP))
    process = lab.start(*arguments, stderr=subprocess.PIPE, preexec_fn=limit)
    error = process.communicate(timeout=60)[1]
    assert process.returncode in (1, 78) and "Traceback" not in error
    return error


def test_one_jump_in_the_stamps_does_not_fill_the_memory(lab):
    rows = [joined(",", f"{n / 1000 + 40_000 * (n > 600):.3f}", *row) for n, row in enumerate(SIGNAL)]
    (lab.folder / "a.csv").write_text("\n".join(["time,a,b,c", *rows]))
    assert "jumps in its time stamps" in refusal(lab, "analyze", "a.csv")


def test_a_key_of_thousands_of_parts(lab):
    (lab.folder / "a.toml").write_text("a" + ".a" * 20_000 + " = 1")
    assert "over 16 dotted parts" in refusal(lab, "check", "--config=a.toml")


@pytest.mark.parametrize(
    "content",
    ["[a" + ' . "b"' * 99 + "]", "x = {a" + ".'b'" * 99 + " = 1}", "".join(f"k{n}.a.b.c = 1\n" for n in range(9000))],
    ids=["a table", "an inline table", "many keys"],
)
def test_other_ways_to_nest_toml(tmp_path, content):
    (tmp_path / "a.toml").write_text(content)
    with pytest.raises(ConfigError, match=r"has (a key of )?over \d+"):
        read_changes(tmp_path / "a.toml")


def test_dots_in_text_and_comments_are_no_key(tmp_path):
    name = "a" + ".b" * 40
    (tmp_path / "a.toml").write_text(f'# It\'s {name}\n[source]\nkind = "file"\npath = "/{name}"  # {name}')
    assert read_changes(tmp_path / "a.toml")["source"]["path"] == f"/{name}"
