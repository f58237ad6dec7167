"""Stands in for PyGObject when the Python first on PATH lacks it, as most virtual environments do.

GStreamer's embedded interpreter takes its module path from that Python. This file replaces itself with the
environment's own PyGObject or, failing that, the system's.
"""

import os
import sys
from importlib import import_module
from pathlib import Path

sys.path[:] = [entry for entry in sys.path if Path(entry) != Path(__file__).parent]
sys.path.append(os.environ.get("VQS_GST_BINDINGS", ""))
del sys.modules[__name__]
import_module(__name__)
