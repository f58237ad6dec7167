"""Watson and Malo's Standard Spatial Observer."""

from vqsuite_metrics.sso.metric import Sso

METRICS = [Sso]
