import inspect
import re
import shlex

from pytest import approx

from emgrt import analysis
from emgrt.config.analyze import AnalyzeSettings
from tests.lab import ROOT

TUTORIAL = (ROOT / "docs/analysis.md").read_text()
REFERENCE = (ROOT / "docs/formulas.md").read_text()


def test_the_tutorials_commands_and_script_run(analyze, samples, monkeypatch, capsys):
    monkeypatch.chdir(samples)
    commands = re.findall(r"^emgrt analyze (.+?)(?: --out.*)?$", TUTORIAL.replace("\\\n", ""), re.MULTILINE)
    curls, _, _, study, walk, synergies, *later = (analyze(*shlex.split(command)) for command in commands)
    nonlinear, tremor = (next(each[name] for each in later if name in each) for name in ("nonlinear", "tremor"))
    assert f" {nonlinear['muscles'][0]['correlation_dimension']:.3g} " in TUTORIAL
    assert f" {tremor['subjects'][5]['distance']:.0f} " in TUTORIAL
    assert (
        f"{walk['effects'][0]['difference']:.3g} [" in TUTORIAL
        and f"is {synergies['synergies'][0]['vaf']:.1f} %" in TUTORIAL
    )
    assert f"Order: {', '.join(study['order'])};" in TUTORIAL
    exec(re.search(r"```python\n(.+?)```", TUTORIAL, re.DOTALL)[1], {})
    rms, slope = map(float, capsys.readouterr().out.split())
    assert (rms, slope) == approx((curls["channels"][0]["rms"], curls["channels"][0]["fatigue"]["mdf_slope"]), rel=0.05)


def test_the_reference_has_every_function_and_setting():
    for name in analysis.__all__:
        documented = re.search(rf"\| `{name}\((.+?)\)` \|", REFERENCE)[1]
        assert re.findall(r"(?:^|, )([a-z_]+)", documented) == list(
            inspect.signature(getattr(analysis, name)).parameters
        )
    assert all(f"`{key}`" in REFERENCE.partition("## Settings")[2] for key in AnalyzeSettings.__struct_fields__)
