import pytest

from mdr_jax.lab.powder.experiment import Run, Tableting
from mdr_jax.lab.records.reading.press import read_press
from tests.files.curves import write


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_press(write(tmp_path, content), **options)


def stand_in(patch):
    """Let the surrogate stand in for the packing, in a test of anything but the packing's part."""
    patch.setattr(
        Tableting, "_run", lambda self, powder: Run(self.by_surrogate(powder), None, None)
    )


@pytest.fixture(scope="module")
def without_packing():
    with pytest.MonkeyPatch.context() as patch:
        stand_in(patch)
        yield
