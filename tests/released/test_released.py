"""What users wrote for release 0.1.0 still runs, and sees what it saw then."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.footage import sample

HERE = Path(__file__).parent


def test_a_script_and_a_plugin_of_the_first_release_see_the_same(tmp_path):
    clips = sample("carphone_distorted.mp4"), sample("carphone_pristine.mp4")
    done = subprocess.run([sys.executable, HERE / "script.py", *clips], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    then = json.loads((HERE / "printed.json").read_text("utf-8"))
    # Sums of floats differ in their last digits with the width of the machine's vectors.
    close = {key: pytest.approx(value, rel=1e-4) if isinstance(value, float) else value for key, value in then.items()}
    assert json.loads(done.stdout) == close
