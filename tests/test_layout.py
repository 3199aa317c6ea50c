"""The structure that `docs/architecture.md` describes."""

import ast
import graphlib
import re
from collections import Counter

from tests.helpers import ROOT

FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("mdr_jax/**/*.py")
}
LAYERS = """version files core.numerics core.parameters core.mechanics core.models core.particle
    core.compaction theory dem fitting cache lab.units lab.powder.surrogate lab.records lab.sweeps
    lab.lammps lab.reports lab.particle lab.powder powder lab.plots plots lab.cli""".split()  # noqa: SIM905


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
    return max(i for i, layer in enumerate(LAYERS) if f"{module}.".startswith(f"mdr_jax.{layer}."))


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
            assert layer_of(imported) <= layer_of(module), (module, imported)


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


def test_no_two_classes_share_a_name():
    names = Counter(
        x for text in sources().values() for x in re.findall(r"^class (\w+)", text, re.M)
    )
    assert [name for name, count in names.items() if count > 1] == []
