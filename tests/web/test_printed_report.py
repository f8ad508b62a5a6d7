"""The report of `emgrt analyze`, as a browser lays it out for paper."""

import numpy as np
from click.testing import CliRunner

from emgrt.analysis import sample
from emgrt.cli.analyze import analyze

A4 = {"width": 680, "height": 1000}  # Within margins of 15 mm.
CUT = """() => [...document.querySelectorAll("body *")].filter((each) => {
  const isScrolled = each.scrollHeight > each.clientHeight + 1 && getComputedStyle(each).overflowY !== "visible";
  const isHidden = !each.checkVisibility() && !each.closest("nav");
  return isScrolled || isHidden || each.getBoundingClientRect().right > document.documentElement.clientWidth + 1;
}).map((each) => each.outerHTML.slice(0, 80))"""


def test_nothing_is_hidden_or_cut_on_paper(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("emgrt.analysis.report.outputs.Outputs.drawings", lambda _: [])
    rng, rows = np.random.default_rng(0), ["file,subject,load,day"]
    names = [f"gastrocnemius_medialis_{side}_electrode_pair_one (V)" for side in ("left", "right")]
    for number in range(12):
        effort = np.where(np.arange(3000) // 500 == 3, 3e-4, 1e-5)
        columns = {name: np.clip(effort * rng.normal(size=3000), -4e-4, 4e-4) for name in names}
        path = sample.save(tmp_path / f"{'a_long_name_' * 8}{number}.csv", columns, 1000)
        rows.append(
            f"{path.name},subject {number // 4},{('light', 'as heavy as they could')[number % 2]},{number // 2 % 2}"
        )
    (tmp_path / "t.csv").write_text("\n".join(rows))
    runs = {"study": [tmp_path / "t.csv", "--by=load", "--by=day"], "take": [path, "--reference=1mV"]}
    with browser.new_context(viewport=A4) as context:
        page = context.new_page()
        page.emulate_media(media="print")
        for name, arguments in runs.items():
            done = CliRunner().invoke(analyze, [*map(str, arguments), "--jobs=1", f"--out={tmp_path / name}"])
            assert done.exit_code == 0
            page.goto((tmp_path / name / "report.html").as_uri())
            assert page.evaluate(CUT) == []
            text = page.inner_text("body")
            assert "band-passed at 20-450 Hz" in text and text.count("clips in") == (24 if name == "study" else 2)
