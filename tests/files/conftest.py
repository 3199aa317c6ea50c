import pytest

from tests.files.curves import read_curve, write


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_curve(write(tmp_path, content), **options)
