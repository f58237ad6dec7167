"""SSIMULACRA 2.1's six scales, and the sum that makes a score of them. The constants are the authors'."""

from __future__ import annotations

import numpy as np

from vqsuite.kernels import display
from vqsuite.kernels.colour import three_planes
from vqsuite.kernels.planes import padded, scratch
from vqsuite.plugin import Format, Frame
from vqsuite_metrics._colour.light import SRGB, display_of
from vqsuite_metrics.ssimulacra2.kernel import WORK_ROWS, compare_scale

SCALES = 6
RGB_TO_LMS = np.array([[0.30, 0.622, 0.078], [0.23, 0.692, 0.078], [0.24342269, 0.20476744, 0.55180987]])
# A row for each plane and scale: the means of structure, added and lost, and then their 4-norms.
WEIGHTS = np.array(
    [
        [0, 0.0007376607, 0, 0, 0.0007793482, 0],  # X 0
        [0, 0.0004371156, 0, 1.104173, 0.0006628483, 0.0001523163],  # X 1
        [0, 0.001640644, 0, 1.842246, 11.44117, 0],  # X 2
        [0.0007989109, 0.0001768164, 0, 1.878759, 10.94907, 0],  # X 3
        [0.0007289347, 0.9677937, 0, 0.0001400342, 0.9981767, 0.0003194976],  # X 4
        [0.0004550992, 0, 0, 0.001364877, 0, 0],  # X 5
        [0, 0, 0, 7.46689, 0, 17.44583],  # Y 0
        [0.0006235602, 0, 0, 6.683678, 0.0003772441, 1.02789],  # Y 1
        [225.2052, 0, 0, 19.21324, 0.001140152, 0.001237756],  # Y 2
        [176.3932, 0, 0, 24.43301, 0.285208, 0.0004485437],  # Y 3
        [0, 0, 0, 34.77906, 44.83563, 0],  # Y 4
        [0, 0, 0, 0, 0, 0],  # Y 5
        [0, 0.0008680557, 0, 0, 0, 0],  # B 0
        [0, 0.0005313192, 0, 0.0001653381, 0, 0],  # B 1
        [0, 0, 0, 0.0004179172, 0.001729083, 0],  # B 2
        [0.002082701, 0, 0, 8.826983, 23.19243, 0],  # B 3
        [95.10805, 0.9863978, 0.9834383, 0.001228641, 171.2667, 0.9807859],  # B 4
        [0, 0, 0, 0.0005130065, 0, 0.0001085406],  # B 5
    ]
).reshape(3, SCALES, 2, 3)


def points_lost(weighted: np.ndarray) -> np.ndarray:
    """100 less the score, from the weighted sum of errors."""
    x = 0.9562382616834844 * weighted
    return 10 * (x * (2.326765642916932 + x * (-0.020884521182843837 + x * 6.248496625763138e-5))) ** 0.6276336467831387


class Model:
    """Compares frames of one format. An instance serves one thread."""

    def __init__(self, format: Format) -> None:
        # L, M and S are sums of linear RGB, so halving them is the same as halving it.
        self._display = display_of(format, RGB_TO_LMS @ np.linalg.inv(display.rgb_to_xyz("bt709")), SRGB)
        self._shapes = [(-(-format.height >> scale), -(-format.width >> scale)) for scale in range(SCALES)]
        self._work = scratch(WORK_ROWS, padded(format.width) + 16)
        # The light of each scale. That of the first is read from the frames, and none follows the last.
        none = scratch(0, 6, 0)
        self._light = [none, *(scratch(rows, 6, padded(columns)) for rows, columns in self._shapes[1:]), none]

    def compare(self, distorted: Frame, reference: Frame, wants_map: bool) -> tuple[float, np.ndarray | None]:
        """The score and, if wanted, the points lost at each pixel."""
        frames = three_planes(reference), three_planes(distorted)
        weighted, maps = 0.0, []
        for scale, (rows, columns) in enumerate(self._shapes):
            local = np.zeros((rows if wants_map else 0, padded(columns)), np.float32)
            weights, (light, halved) = WEIGHTS[:, scale], self._light[scale : scale + 2]
            sums = np.zeros((3, 2, 3))
            compare_scale(
                frames, self._display, light, rows, columns, weights.sum(axis=1), self._work, halved, sums, local
            )
            means = sums / (rows * columns)
            weighted += (weights[:, 0] * means[:, 0] + weights[:, 1] * means[:, 1] ** 0.25).sum()
            maps.append(local[:, :columns])
        return 100 - float(points_lost(np.asarray(weighted))), points_lost(_merged(maps)) if wants_map else None


def _merged(maps: list[np.ndarray]) -> np.ndarray:
    """The sum of each scale's map, enlarged to the first one's size."""
    merged = maps[-1]
    for finer in maps[-2::-1]:
        merged = finer + merged.repeat(2, 0).repeat(2, 1)[: finer.shape[0], : finer.shape[1]]
    return merged
