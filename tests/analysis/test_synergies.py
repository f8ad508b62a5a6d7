from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from emgrt import analysis
from emgrt.analysis import sample

TRUTH = sample.WALK_WEIGHTS / sample.WALK_WEIGHTS.max(axis=0)  # Each muscle is scaled to its peak.


def likeness(found, wanted=TRUTH):
    return (found * wanted).sum(axis=1) / np.linalg.norm(found, axis=1) / np.linalg.norm(wanted, axis=1)


def test_known_synergies_come_back_whatever_the_gains():
    time = np.linspace(0, 1, 200)
    envelopes = np.exp(-(((time[:, None] - sample.WALK_PEAKS) / 0.07) ** 2)) @ TRUTH
    envelopes[5, 2] = np.nan
    found = analysis.synergies(envelopes * [1, 1000, 0.001, 3, 1, 7])
    assert len(found.weights) == 3 and found.vaf > 99.99 and likeness(found.weights).min() > 0.999
    scaled = envelopes / np.nanmax(envelopes, axis=0)
    assert np.isnan(found.activations[5]).all()
    assert np.delete(found.activations @ found.weights - scaled, 5, axis=0) == approx(0, abs=0.01)


def test_one_synergy_explains_what_the_first_singular_value_does():
    values = np.random.default_rng(0).random((300, 5)) ** 3
    powers = np.linalg.svd(values / values.max(axis=0), compute_uv=False) ** 2
    assert analysis.synergies(values, 1).vaf == approx(100 * powers[0] / powers.sum(), abs=1e-3)


@pytest.mark.parametrize(("values", "count"), [(np.ones(9), 1), (np.ones((9, 2)), 3), (np.eye(9, 2) * [1, 0], 1)])
def test_what_cannot_be_factorised_is_refused(values, count):
    with pytest.raises(ValueError, match="muscle"):
        analysis.synergies(values, count)


def test_a_study_numbers_each_subjects_synergies_alike(analyze, samples):
    """The second subject's strides are cut elsewhere, so that their synergies peak in another order."""
    other = sample.walks(2)["day1"]
    other["heel (V)"] = np.roll(other["heel (V)"], 300)
    files = [samples / f"walk/{subject}/day1.csv" for subject in ("s01", "s03")]
    files.insert(1, sample.save(Path("s02/day1.csv"), other | {"dead (mV)": 0 * other["heel (V)"]}, sample.RATE))
    found = analyze(*files, "--aux=heel", "--cycles=heel", "--synergies=auto", "--detector=tkeo")
    assert [(each["count"], each["needed"], each["muscles"]) for each in found["synergies"]] == [
        (3, 3, [*sample.WALK])
    ] * 3
    assert all(likeness(np.array(each["weights"])).min() > 0.98 for each in found["synergies"])
    assert np.argmax(found["synergies"][0]["activations"], axis=1) / 50 == approx(sample.WALK_PEAKS, abs=0.04)
    assert found["notes"][0] == "Synergies leave out dead, which is flat or absent in a trial."
    assert "Their number was 3" in found["methods"]


def test_too_few_synergies_or_muscles_are_pointed_out(analyze, samples):
    path = samples / "walk/s01/day1.csv"
    assert "With 2 synergies, under 90 %" in analyze(path, "--aux=heel", "--synergies=2")["notes"][-1]
    assert "at least 2 muscles" in analyze(path, "--channel=soleus", "--synergies=auto")["notes"][-1]
    assert "from 1 to 10" in analyze(path, "--synergies=0", status=2)
