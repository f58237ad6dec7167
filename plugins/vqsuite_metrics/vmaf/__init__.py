"""Netflix's metrics, computed by the libvmaf inside PyAV."""

from vqsuite_metrics.vmaf.cambi import Cambi
from vqsuite_metrics.vmaf.vmaf import Vmaf

METRICS = [Vmaf, Cambi]
