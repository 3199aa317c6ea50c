"""Every example in the README and the docs, run in order, a page at a time."""

import inspect
import re
import runpy
import shlex
import shutil

import jax
import pytest

import mdr_jax as mdr
from tests.helpers import DATA, FEM, ROOT

PAGES = [ROOT / "README.md", ROOT / "calibration" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
by_name = {"ids": lambda page: str(page.relative_to(ROOT))}


@pytest.mark.exhaustive
@pytest.mark.parametrize("page", [x for x in PAGES if x.stem != "recipes"], **by_name)
def test_examples_run(page, run, tmp_path, monkeypatch):
    """`test_recipes.py` runs the one page that is left out here."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(DATA / "exports" / "lab_platen.csv", tmp_path)
    shutil.copytree(FEM, tmp_path / "calibration" / "data")
    namespace = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "python":
            with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
                exec(code, namespace)
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("mdr-jax "):
                status, printed = run(*shlex.split(line, comments=True)[1:])
                assert status == 0, printed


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
