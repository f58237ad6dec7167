"""The checks of sound."""

from vqsuite_metrics.sound.clipping import Clipping
from vqsuite_metrics.sound.differs import SoundDiffers
from vqsuite_metrics.sound.loudness import Loudness
from vqsuite_metrics.sound.phase import Phase
from vqsuite_metrics.sound.silence import Silence
from vqsuite_metrics.sound.sync import Sync
from vqsuite_metrics.sound.waveform import WaveformMetric

METRICS = [Clipping, Loudness, Phase, Silence, SoundDiffers, Sync, WaveformMetric]
