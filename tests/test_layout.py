"""The structure that `docs/architecture.md` describes."""

import ast
import graphlib
import re
import subprocess
import sys
from collections import Counter

from mdr_jax.core.parameters import OF_A_MATERIAL, names_of
from tests.helpers import ROOT

FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("mdr_jax/**/*.py")
}
KERNEL = ["core.numerics", "core.parameters", "core.mechanics", "core.models", "core.particle"]
KERNEL += ["core.compaction", "theory", "dem"]
LAYERS = ["version", "files", "core", "lab", *KERNEL, "fitting", "cache", "lab.units"]
LAYERS += ["lab.powder.surrogate", "lab.records", "lab.reports", "lab.sweeps", "lab.lammps"]
LAYERS += ["lab.particle", "lab.powder", "powder", "lab.plots", "plots", "lab.cli"]


def imports_of(module):
    names = set()
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            names |= {name if name in FILES else node.module for name in inner}
    return names & set(FILES)


def layer_of(module):
    around = [layer for layer in LAYERS if f"{module}.".startswith(f"mdr_jax.{layer}.")]
    return LAYERS.index(max(around, key=len))


def test_no_import_goes_in_a_circle():
    order = graphlib.TopologicalSorter({module: imports_of(module) for module in FILES})
    assert set(order.static_order()) == set(FILES)


def test_least_squares_knows_nothing_of_spheres():
    core = {module for module in FILES if ".least_squares" in module}
    assert set().union(*map(imports_of, core)) - core == {
        "mdr_jax.core.numerics.pytree",
        "mdr_jax.core.numerics.backend",
    }


def test_a_packing_knows_nothing_of_its_surrogate():
    needed = {module for module in FILES if module.startswith("mdr_jax.dem")}
    while more := set().union(*map(imports_of, needed)) - needed:
        needed |= more
    assert [module for module in needed if "surrogate" in module] == []


def test_no_module_imports_the_root_or_a_higher_layer():
    for module in set(FILES) - {"mdr_jax", "mdr_jax.__main__"}:
        for imported in imports_of(module):
            assert imported != "mdr_jax", module
            is_on_demand = (module, imported) == (
                "mdr_jax.lab.reports.saved",
                "mdr_jax.lab.powder.packed",
            )
            assert layer_of(imported) <= layer_of(module) or is_on_demand, (module, imported)


def sources(*without):
    return {
        module: path.read_text()
        for module, path in FILES.items()
        if module != "mdr_jax" and not module.startswith(without)
    }


def test_outside_their_folder_nothing_knows_the_models():
    one_model = ("mdr_jax.core.models.paper", "mdr_jax.core.models.refined")
    for module, text in sources("mdr_jax.core.models").items():
        assert not [name for name in imports_of(module) if name.startswith(one_model)], module
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Compare):
                asks = r"""'(paper|refined)'|closure\.(title|stored_name)|type\(\S*closure"""
                assert not re.search(asks, ast.unparse(node)), (module, node.lineno)


def test_only_the_command_line_names_its_options():
    for module, text in sources("mdr_jax.lab.cli").items():
        assert not re.findall(r"(?<![\w-])--(?!help)[a-z{]", text), module


def test_the_kernel_loads_no_reader_plot_or_terminal():
    program = (
        "import sys, mdr_jax as mdr; mdr.simulate, mdr.refined, mdr.simulate_pair, mdr.theory, "
        "mdr.dem; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not [name for name in loaded if name.startswith("mdr_jax.lab")]
    assert {"matplotlib", "pint", "rich", "typer", "xarray"}.isdisjoint(loaded)


def test_only_the_models_and_their_descriptions_list_parameters():
    for module, text in sources("mdr_jax.core.models", "mdr_jax.core.parameters").items():
        for node in ast.walk(ast.parse(text)):
            listed = {getattr(x, "value", None) for x in getattr(node, "elts", ())}
            assert len(listed & set(names_of(OF_A_MATERIAL))) < 2, (module, node.lineno)


def test_no_two_classes_share_a_name():
    names = Counter(
        x for text in sources().values() for x in re.findall(r"^class (\w+)", text, re.M)
    )
    assert [name for name, count in names.items() if count > 1] == []
