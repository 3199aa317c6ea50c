import nbformat
import pytest
from nbclient import NotebookClient

from tests.helpers import ROOT

EXPLORER = ROOT / "notebooks" / "5-explorer.ipynb"
OTHERS = sorted(set(ROOT.glob("notebooks/*.ipynb")) - {EXPLORER})
MOVE_EVERY_SLIDER = """
from tests.helpers import compilations

def frame_and_inside():
    pixels = plt.imread(io.BytesIO(view.value))
    return pixels[-35:], pixels[:-35]

with compilations() as names:
    for name, control in controls.items():
        (frame, inside), value = frame_and_inside(), control.value
        for control.value in control.options if name == "model" else (control.min, control.max):
            new_frame, new_inside = frame_and_inside()
            assert (new_frame == frame).all(), name
            assert (new_inside == inside).all() == (control.value == value), name
        control.value = value
assert names == []
"""


def assert_runs_and_is_stored_with_its_figures(path, *further_cells):
    def figures(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
        return sum("image/png" in output.get("data", {}) for output in outputs)

    notebook = nbformat.read(path, as_version=4)
    stored = figures(notebook)
    notebook.cells += map(nbformat.v4.new_code_cell, further_cells)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": path.parent}}).execute()
    assert figures(notebook) == stored > 0


@pytest.mark.exhaustive
def test_each_slider_of_the_explorer_changes_the_picture_but_no_axis_and_compiles_nothing():
    assert_runs_and_is_stored_with_its_figures(EXPLORER, MOVE_EVERY_SLIDER)


@pytest.mark.manual
@pytest.mark.parametrize("path", OTHERS, ids=lambda path: path.stem)
def test_a_notebook_runs(path):
    assert_runs_and_is_stored_with_its_figures(path)
