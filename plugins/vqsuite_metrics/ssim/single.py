"""SSIM at one scale, as Wang, Bovik, Sheikh and Simoncelli published it."""

from __future__ import annotations

from vqsuite.plugin import Metric, Option, Pair, Record

_TERMS = ("luminance", "contrast", "structure")


class Ssim(Metric):
    name = "ssim"
    summary = "Structural similarity of luma, with the authors' 11x11 Gaussian window"
    citation = (
        "Z. Wang, A. C. Bovik, H. R. Sheikh and E. P. Simoncelli, Image quality assessment: from error "
        "visibility to structural similarity, IEEE Transactions on Image Processing 13(4), 2004"
    )
    default = True
    range = (-1.0, 1.0)
    perfect = 1.0
    map_range = (1.0, 0.5)
    min_size = (11, 11)
    series = ("score", *_TERMS)
    values = _TERMS

    downsample = Option(False, "First shrink the pictures to about 256 lines, as the authors advise.")
    terms = Option(False, "Also give the means of luminance, contrast and structure, which takes longer.")
    alpha = Option(1.0, "The exponent of the luminance term.", minimum=0, maximum=100)
    beta = Option(1.0, "The exponent of the contrast term.", minimum=0, maximum=100)
    gamma = Option(1.0, "The exponent of the structure term.", minimum=0, maximum=100)

    def prepare(self) -> None:
        from vqsuite.kernels.decimation import Decimator
        from vqsuite.kernels.similarity import Similarity

        shape = self.format.height, self.format.width
        factor = int(min(shape) / 256 + 0.5) if self.downsample else 1
        self._shrink = [Decimator.box(shape, factor) for _ in range(2)] if factor > 1 else []
        self._similarity = Similarity(self.format.peak)

    def measure(self, pair: Pair) -> Record:
        distorted, reference = pair.distorted.y, pair.reference.y
        if self._shrink:
            distorted, reference = self._shrink[0](distorted), self._shrink[1](reference)
        if self.terms or (self.alpha, self.beta, self.gamma) != (1, 1, 1):
            from vqsuite_metrics.ssim.terms_kernel import three_terms

            exponents = self.alpha, self.beta, self.gamma
            means, local = three_terms(distorted, reference, self.format.peak, exponents, self.wants_map)
            return dict(zip(self.series, means, strict=True)) | ({"map": local} if self.wants_map else {})
        found = self._similarity(distorted, reference, self.wants_map)
        return {"score": found.ssim, "map": found.map} if self.wants_map else {"score": found.ssim}
