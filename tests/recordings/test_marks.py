import numpy as np
import pytest

from emgrt import Recording
from emgrt.trials.marks import read_marks
from emgrt.trials.table import read_rows


def marks(tmp_path, content, names=("#1", "biceps, left")):
    (tmp_path / "marks.csv").write_text(content)
    return read_marks(tmp_path / "marks.csv", Recording(np.zeros((1000, len(names))), 100, [*names], [""] * len(names)))


@pytest.mark.parametrize(
    "content",
    [
        'name,onset,offset\n#1,1.5,2\n"biceps, left",3.25,\n',
        "# By eye\nOnset times of trial 3\nname;onset;offset\n;s;s\n#1;1,5;2\n# tired\nbiceps, left;3,25;\n;;\n",
        'name,onset,offset,,\n#1,"1,5",2,,\n#gone,1,2,,\n"biceps, left","3,25",,,\n',
        "#\tname\tonset (s)\toffset (s)\n1\t#1\t1,5\t2\n2\tbiceps, left\t3,25\n",
        'name onset offset\n#1  1,5 2\n"biceps, left" 3,25\n',
    ],
)
def test_ways_of_saving(tmp_path, content):
    assert marks(tmp_path, content) == [(0, 1.5, 2), (1, 3.25, None)]


def test_one_column_of_decimal_commas(tmp_path):
    assert marks(tmp_path, "onset\n1,5\n3,25\n", ["a"]) == [(0, 1.5, None), (0, 3.25, None)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,onset\n#1,1,5\n", "line 2: there are 3 cells, but 2 columns. If its commas are also decimal marks"),
        ("name,onset,offset\n#1,1,5,2,5\n", "decimal marks"),
        ("name,onset,offset\n#1,1,5,\n", "decimal marks"),
        ("name,onset,offset\n#1,1,05\n", "decimal marks"),
        ("name;onset;offset\n#1;1;2;3\n", "4 cells, but 3 columns"),
        ("name,onset,onset\n#1,1,2\n", "twice"),
        ("name,onset\n#2,1.5\n", "no channel '#2'"),
    ],
)
def test_doubts_are_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        marks(tmp_path, content)


def test_a_trial_whose_file_starts_like_a_comment(tmp_path):
    (tmp_path / "#1.csv").touch()
    (tmp_path / "trials.csv").write_text("file,movement\n#1.csv,grip\n#2.csv,left out\n")
    assert [row.file.name for row in read_rows(tmp_path / "trials.csv")] == ["#1.csv"]
