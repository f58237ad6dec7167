"""An opinion score from PDM's bands."""

from vqsuite_metrics.pdm_mos.metric import PdmMos

METRICS = [PdmMos]
