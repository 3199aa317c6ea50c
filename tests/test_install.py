"""The package as users get it: built, installed elsewhere, and run from another folder."""

import subprocess
import sys

import pytest

from tests.helpers import ROOT, users_environment


@pytest.mark.exhaustive
def test_the_built_package_fits_its_example(tmp_path):
    target = tmp_path / "site"
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
    ]
    subprocess.run([*install, "--target", target, ROOT], check=True)
    assert {path.name.partition("-")[0] for path in target.iterdir()} == {"bin", "mdr_jax"}
    assert (target / "mdr_jax" / "py.typed").is_file()  # pip installs it by way of the wheel
    environment = users_environment() | {"PYTHONPATH": str(target)}
    where = [sys.executable, "-c", "import mdr_jax; print(mdr_jax.__file__)"]
    assert str(target) in subprocess.check_output(where, cwd=tmp_path, env=environment, text=True)
    fit = [target / "bin" / "mdr-jax", "fit", "--example", "--out", "out"]
    subprocess.run(fit, cwd=tmp_path, env=environment, check=True)
    assert "youngs_modulus" in (tmp_path / "out" / "report.html").read_text()
