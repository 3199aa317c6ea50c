import json

import jax
import numpy as np
import pytest

import mdr_jax as mdr
from mdr_jax.files import write_files
from mdr_jax.lab.reports.tables import csv_text
from tests.files.curves import read_curve
from tests.helpers import FEM

PARAMS = mdr.Params(1e9, 0.3, 2e7)


@pytest.fixture
def result():
    return mdr.fit(read_curve(FEM / "reference" / "ey50.csv").curve, 1e-3, PARAMS)


@pytest.mark.parametrize(
    "change",
    [
        lambda p: p,
        mdr.refined,
        lambda p: p.replace(confinement_ratio=1 / 3),
        lambda p: mdr.refined(p, mdr.LinearFlow(1e7 / 3)),
        lambda p: p.replace(hardening=mdr.SplineHardening([0, 0.1, 0.5], [2.7, 2.1, 1 / 0.9])),
    ],
)
def test_a_saved_fit_loads_into_the_same_params(result, change, tmp_path):
    params = change(result.params)
    mdr.save_fit(tmp_path / "fit.json", result.replace(params=params))
    loaded = mdr.load_fit(tmp_path).params
    assert jax.tree.all(jax.tree.map(np.array_equal, loaded, params))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "format 2"),
        ({"format": 3}, "needs another release"),
        ({"parameters": {}}, "lacks"),
        ({"hardening": {"kind": "eval"}}, "unknown part"),
    ],
)
def test_a_foreign_file_is_refused(result, change, cause, tmp_path):
    path = tmp_path / "fit.json"
    mdr.save_fit(path, result)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=cause):
        mdr.load_fit(path)


def test_a_failed_write_leaves_the_old_files(tmp_path):
    (tmp_path / "a").write_text("old")
    (tmp_path / "b").mkdir()
    with pytest.raises(ValueError, match="folder"):
        write_files(tmp_path, {"a": "new", "b": "new"})
    assert (tmp_path / "a").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]


def test_csv_text_is_never_a_formula():
    assert csv_text({"name": ["=1+1", "a,b"], "x": [-1.5, 2.0]}) == 'name,x\n\'=1+1,-1.5\n"a,b",2\n'
