import os
import subprocess
import sys

import pytest

CALLEE = "from vqsuite.kernels.compiler import inline\n@inline\ndef step(x):\n    return x + {}\n"
CALLER = """import logging
from callee import step
from vqsuite.kernels import jit
logging.basicConfig(level="INFO")
print(jit(lambda x: 2 * step(x))(1))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))

    def start(cache="cache"):
        variables = os.environ | {"VQS_CACHE_DIR": str(tmp_path / cache), "TMPDIR": str(tmp_path)}
        command = [sys.executable, "-B", "caller.py"]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, cwd=tmp_path, env=variables, stdout=pipe, stderr=pipe, text=True)

    return start


def answer(process):
    """What the kernel gave, and whether it said that it was compiling."""
    out, err = process.communicate()
    assert process.returncode == 0, err
    return int(out), "compiling kernels" in err


def test_a_kernel_is_compiled_once_and_again_when_damaged_or_its_callee_changes(start, tmp_path):
    assert [answer(each)[0] for each in [start(), start(), start()]] == [4, 4, 4]
    assert answer(start()) == (4, False)
    (stored,) = (tmp_path / "cache").iterdir()
    stored.write_bytes(stored.read_bytes()[:-100] + bytes(100))
    assert answer(start()) == (4, True)
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert answer(start()) == (6, True)


@pytest.mark.posix
def test_a_cache_folder_that_cannot_be_made_gives_way_to_a_private_one(start, tmp_path):
    assert answer(start("caller.py/cache")) == (4, True)
    assert answer(start("caller.py/cache")) == (4, False)
    assert (tmp_path / f"vqsuite-{os.getuid()}").stat().st_mode & 0o777 == 0o700


def test_loading_a_kernel_that_uses_numpy_imports_no_more_of_numba(start, tmp_path):
    kernel = "print(int(jit(lambda n: np.arange(n).max())(5)) + 100 * ('numba.np.arraymath' in sys.modules))"
    (tmp_path / "caller.py").write_text(f"import sys\nimport numpy as np\nfrom vqsuite.kernels import jit\n{kernel}")
    assert [answer(start())[0] for _ in range(2)] == [104, 4]
