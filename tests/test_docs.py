"""Every example in the README and the docs, run in order, a page at a time."""

import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest

import mdr_jax as mdr
from tests.helpers import DATA, FEM, ROOT, users_environment

README = ROOT / "README.md"
PAGES = [README, ROOT / "calibration" / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
by_name = {"ids": lambda page: str(page.relative_to(ROOT))}


WITH_EXAMPLES = [  # `test_recipes.py` runs the recipes
    page
    for page in PAGES[1:]
    if page.stem != "recipes" and re.search("^(```python|mdr-jax )", page.read_text(), re.M)
]
README_CHECKS = """
import numpy as np
from numpy.testing import assert_allclose

assert 0 < force < 2.75 * 2e7 * 2 * np.pi * radius * 20e-6  # the hardness on the area that is cut
above, below = (
    mdr.simulate(path, radius, params.replace(yield_stress=y)).force.max() for y in (2.02e7, 1.98e7)
)
assert_allclose(gradient.yield_stress, (above - below) / 4e5, rtol=1e-3)

strain = np.linspace(0.05, 0.4, 36)
assert result.rms_error < 0.00345
true = 12.5e6 * (2 - np.exp(-strain / 0.15))
assert_allclose(mdr.flow_stress(strain, result.params), true, rtol=0.0325)

tablets = mdr.load_fit("out/powder")  # the record is from LAMMPS, for Y = 80 MPa
assert tablets.record["source"] == "a packing" and tablets.record["relative_error"] < 0.02
assert_allclose(tablets.params.yield_stress, 8e7, rtol=0.05)
assert curve.converged.all() and 0.3 < curve.radial_stress.max() / curve.axial_stress.max() < 0.7
"""
COMMAND = """
try:
    importlib.import_module("mdr_jax.lab.cli.main").main({arguments})
except SystemExit as stop:
    assert stop.code == 0
"""


def run_examples(page, folder, checks=""):
    """Run a page's Python and its commands as a user would: with the defaults of JAX and XLA."""
    shutil.copy(DATA / "exports" / "lab_platen.csv", folder)
    shutil.copytree(FEM, folder / "calibration" / "data")
    program = ["import importlib"]
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL):
        program += [code] * (language == "python")
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("mdr-jax "):
                program.append(COMMAND.format(arguments=shlex.split(line, comments=True)[1:]))
    (folder / "page.py").write_text("\n".join([*program, checks]))
    environment = users_environment() | {"MPLBACKEND": "agg"}
    command = sys.executable, "-W", "error::RuntimeWarning", "page.py"
    subprocess.run(command, cwd=folder, env=environment, check=True)


@pytest.mark.exhaustive
def test_the_readme_gives_what_it_says(tmp_path):
    run_examples(README, tmp_path, README_CHECKS)


@pytest.mark.manual
@pytest.mark.parametrize("page", WITH_EXAMPLES, **by_name)
def test_examples_run(page, tmp_path):
    run_examples(page, tmp_path)


@pytest.mark.parametrize("page", PAGES, **by_name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"`(\w+)", (ROOT / "docs" / "reference.md").read_text()))
    for module in (mdr, mdr.loading, mdr.transforms, mdr.theory, mdr.plots, mdr.powder, mdr.dem):
        assert set(module.__all__) <= listed
        assert all(hasattr(module, name) for name in module.__all__)


@pytest.mark.parametrize(
    ("docstring", "expected"),
    [
        ("E* times |x|, over 2E*.", r"E\* times \|x\|, over 2E\*."),
        ("δ_max, ψ_ and --out", r"δ_max, ψ\_ and \-\-out"),
        ("`[rows]`, of `a*b`s", r"``[rows]``, of ``a*b``\ s"),
        ("A `Params`.", "A :py:obj:`Params <mdr.Params>`."),
        (
            "So:\n\n    F = E*·a\n    a = |x|",
            "So:\n\n.. code-block:: text\n\n    F = E*·a\n    a = |x|",
        ),
        ("Args:\n    a: E*.\n\n    b: B.", "Args:\n    a: E\\*.\n\n    b: B."),
        ("Returns:\n    The force: a push.", "Returns:\n    : The force: a push."),
        (">>> 2 * 3\n6", ">>> 2 * 3\n6"),
    ],
)
def test_the_site_reads_docstrings_as_plain_text(docstring, expected):
    to_rst = runpy.run_path(str(ROOT / "docs" / "site" / "docstrings.py"))["to_rst"]
    assert to_rst(docstring, {"Params": "mdr.Params"}) == expected


def test_every_public_function_describes_its_arguments_and_its_result():
    for module in (mdr, mdr.loading, mdr.transforms, mdr.theory, mdr.plots, mdr.powder, mdr.dem):
        for function in filter(inspect.isfunction, (getattr(module, x) for x in module.__all__)):
            text, signature = inspect.getdoc(function), inspect.signature(function)
            entries = re.findall(r"^    ([\w*, ]+?)(?: \(.*\))?:", text.partition("Args:")[2], re.M)
            described = set(re.findall(r"\w+", " ".join(entries)))
            assert set(signature.parameters) <= described, function
            assert "Returns:" in text or signature.return_annotation in (None, "None"), function
