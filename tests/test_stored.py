"""What a release stored opens in every later one. The files in stored/ are never made again."""

import json
import shutil

import pandas as pd
import pytest

import betafront as bf
from helpers import ROOT


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests" / "stored" / "format_1", tmp_path / "stored")


def keys(value, path=""):
    return (
        {own for key, item in value.items() for own in keys(item, f"{path}.{key}")}
        if isinstance(value, dict)
        else {path}
    )


def test_a_store_of_format_1_gives_its_runs_back(stored):
    runs, before = (
        pd.read_csv(stored / "out" / "runs.csv"),
        json.loads((stored / "out" / "result.json").read_text()),
    )
    result = bf.run(stored / "study.toml", stored / "out")
    assert result.simulator_runs.x.tolist() == pytest.approx(runs.x.tolist()) and not result.warnings
    assert not (stored / "out" / "runs").exists()
    assert result.design["x"] == pytest.approx(4.2, abs=2e-3)
    assert keys(before) <= keys(json.loads((stored / "out" / "result.json").read_text()))


def test_a_sweep_of_format_1(stored):
    assert bf.sweep(stored / "sweep.toml", stored / "swept", jobs=1).summary.x[0] == pytest.approx(
        4.3, abs=2e-3
    )
