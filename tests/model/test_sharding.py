"""`shard_map` and explicit sharding with JAX's defaults. Devices are set once a process."""

import subprocess
import sys

import pytest

from tests.helpers import ROOT


@pytest.mark.exhaustive
def test_sharded_results_are_the_plain_ones():
    subprocess.run([sys.executable, "-m", "tests.model.sharded"], cwd=ROOT, check=True)
