import pytest

from mdr_jax.experiments.tablet import drift
from mdr_jax.experiments.tablet.reading.reader import read_press
from tests.files.curves import write


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_press(write(tmp_path, content), **options)


@pytest.fixture(scope="module")
def without_drift():
    """The fits of a record's lower parts take three quarters of the time, and only widen errors."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(drift, "PARTS", ())
        yield
