"""A Numba type for one SIMD register of float32, with arithmetic.

The compiler's own vectoriser gives up on long loops over many rows, and prefers half-width registers. With
this type a kernel says what it means, and LLVM splits the vectors on a narrower machine.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model


def _features() -> list[str]:
    features = config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten() if config.ENABLE_AVX else ""
    return features.split(",")


AVX2, AVX512, F16C = (name in _features() for name in ("+avx2", "+avx512f", "+f16c"))
LANES = 16 if AVX512 else 8
FLOATS = ir.VectorType(ir.FloatType(), LANES)
INTEGERS = ir.VectorType(ir.IntType(32), LANES)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"vector{LANES}")


vector = VectorType()


@register_model(VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, FLOATS)


def repeat(builder: Any, scalar: Any) -> Any:
    """An LLVM scalar in every lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(INTEGERS, None))


def as_vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Arguments as LLVM vectors. A number is rounded to float32 and repeated."""
    return [
        value if kind == vector else repeat(builder, context.cast(builder, value, kind, types.float32))
        for kind, value in zip(kinds, values, strict=True)
    ]


def _define(operators: tuple[Callable[..., Any], ...], instruction: str, flags: tuple[str, ...]) -> None:
    class Template(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            fits = all(kind == vector or isinstance(kind, types.Float | types.Integer) for kind in kinds)
            return signature(vector, *kinds) if fits and vector in kinds else None

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*as_vectors(context, builder, called.args, values), flags=flags)

    for each in operators:
        infer_global(each)(type(f"Vector_{each.__name__}", (Template,), {"key": each}))
        for kinds in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
            lower_builtin(each, *kinds)(lower)


# Products may fuse into sums. Nothing is reordered, so results do not depend on how a picture is split.
_define((operator.add, operator.iadd), "fadd", ("contract",))
_define((operator.sub, operator.isub), "fsub", ("contract",))
_define((operator.mul, operator.imul), "fmul", ("contract",))
_define((operator.truediv, operator.itruediv), "fdiv", ())
