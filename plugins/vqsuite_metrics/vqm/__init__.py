"""NTIA's video quality models."""

from vqsuite_metrics.vqm.models import Conferencing, Developer, General, Television
from vqsuite_metrics.vqm.psnr_model import PsnrModel

METRICS = [General, Developer, Television, Conferencing, PsnrModel]
