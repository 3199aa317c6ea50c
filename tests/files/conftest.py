import pytest

import mdr_jax as mdr
from tests.files.curves import write


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: mdr.read_curve(write(tmp_path, content), **options)
