"""What kernels can do with vectors of ``LANES`` float32, beside + - * and /.

These work only inside a kernel. Memory is reached through bare pointers, whose owner the caller keeps
alive, and nothing checks bounds: give scratch rows room for a whole last vector (``planes.scratch``).
Wherever a vector is taken, a number may stand for one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from vqsuite.kernels.compiler import inline
from vqsuite.kernels.vector import AVX2, AVX512, F16C, FLOATS, INTEGERS, LANES, as_vectors, repeat, vector

Vector: TypeAlias = Any
Pointer: TypeAlias = Any

_INT32 = ir.IntType(32)
# Without F16C, LLVM asks for conversions that no library has, even in code that never runs. Integers stand in.
_HALVES = ir.VectorType(ir.HalfType() if F16C else ir.IntType(16), LANES)


def _integers(values: int | Sequence[int]) -> Any:
    return ir.Constant(INTEGERS, [values] * LANES if isinstance(values, int) else list(values))


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(FLOATS, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), values)


def _widen(builder: Any, halves: Any) -> Any:
    return (builder.fpext if F16C else builder.sitofp)(halves, FLOATS)


def _narrow(builder: Any, floats: Any) -> Any:
    return (builder.fptrunc if F16C else builder.fptosi)(floats, _HALVES)


def _lanewise(emit: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of a function from vectors to a vector."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        return emit(builder, *as_vectors(context, builder, called.args, values))

    return vector(*kinds), lower


@intrinsic
def pointer(typing: Any, array: Any) -> Any:
    """The address of an array's first element. ``p[i]`` reads and writes single elements."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), lower


@intrinsic
def pointer_at(typing: Any, address: Any, dtype: Any) -> Any:
    """An integer address as a pointer to ``dtype``, such as ``np.uint8``."""
    result = types.CPointer(dtype.instance_type)

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(result))

    return result(types.intp, dtype), lower


@intrinsic
def advance(typing: Any, start: Any, count: Any) -> Any:
    """A pointer ``count`` elements on."""
    return start(start, types.intp), lambda context, builder, called, values: builder.gep(values[0], values[1:])


@intrinsic
def load(typing: Any, start: Any, index: Any) -> Any:
    """``start[index : index + LANES]`` of float32, uint8 or uint16."""
    if start.dtype not in (types.float32, types.uint8, types.uint16):
        return None

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        kind = ir.VectorType(context.get_data_type(start.dtype), LANES)
        loaded = builder.load(builder.bitcast(builder.gep(values[0], values[1:]), kind.as_pointer()), align=1)
        return loaded if start.dtype == types.float32 else builder.sitofp(builder.zext(loaded, INTEGERS), FLOATS)

    return vector(start, types.intp), lower


@intrinsic
def store(typing: Any, start: Any, index: Any, value: Any) -> Any:
    """``start[index : index + LANES] = value``, for float32."""
    if start.dtype != types.float32:
        return None

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        target = builder.bitcast(builder.gep(values[0], [values[1]]), FLOATS.as_pointer())
        builder.store(as_vectors(context, builder, [value], values[2:])[0], target, align=1)
        return context.get_dummy_value()

    return types.void(start, types.intp, value), lower


@intrinsic
def load_half(typing: Any, start: Any, index: Any) -> Any:
    """LANES float16 from ``start[index]`` on. This and the next two give nonsense without F16C."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        source = builder.bitcast(builder.gep(values[0], values[1:]), _HALVES.as_pointer())
        return _widen(builder, builder.load(source, align=1))

    return vector(start, types.intp), lower


@intrinsic
def store_half(typing: Any, start: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        target = builder.bitcast(builder.gep(values[0], [values[1]]), _HALVES.as_pointer())
        builder.store(_narrow(builder, values[2]), target, align=1)
        return context.get_dummy_value()

    return types.void(start, types.intp, vector), lower


@intrinsic
def round_to_half(typing: Any, value: Any) -> Any:
    return _lanewise(lambda builder, x: _widen(builder, _narrow(builder, x)), value)


@intrinsic
def prefetch(typing: Any, start: Any, index: Any) -> Any:
    """Start fetching ``start[index]`` into the second-level cache. Any address is safe."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        address = builder.bitcast(builder.gep(values[0], values[1:]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(2), _INT32(1)])
        return context.get_dummy_value()

    return types.void(start, types.intp), lower


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """A number in every lane."""
    return _lanewise(lambda builder, x: x, value)


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return _lanewise(lambda builder, x: _call(builder, "sqrt", x), value)


@intrinsic
def absolute(typing: Any, value: Any) -> Any:
    return _lanewise(lambda builder, x: _call(builder, "fabs", x), value)


@intrinsic
def floor(typing: Any, value: Any) -> Any:
    return _lanewise(lambda builder, x: _call(builder, "floor", x), value)


@intrinsic
def minimum(typing: Any, left: Any, right: Any) -> Any:
    """The smaller, and ``right`` where either is NaN."""
    return _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), left, right)


@intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    """The larger, and ``right`` where either is NaN."""
    return _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), left, right)


@intrinsic
def where_greater(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """``np.where(left > right, then, otherwise)``."""

    def emit(builder: Any, a: Any, b: Any, x: Any, y: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), x, y)

    return _lanewise(emit, left, right, then, otherwise)


@intrinsic
def difference(typing: Any, left: Any, right: Any) -> Any:
    """``left - right`` of the rounded operands. Equal products give 0, which after fusing they need not."""
    return _lanewise(lambda builder, a, b: builder.fsub(a, b), left, right)


@intrinsic
def first(typing: Any, value: Any, count: Any) -> Any:
    """``value`` with 0 in the lanes from ``count`` on. For the last vector of a row."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        inside = builder.icmp_signed("<", _integers(range(LANES)), repeat(builder, values[1]))
        return builder.select(inside, values[0], ir.Constant(FLOATS, None))

    return vector(vector, types.int32), lower


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes, as float64."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        sums, step = builder.fpext(values[0], ir.VectorType(ir.DoubleType(), LANES)), LANES // 2
        while step:
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, _integers([i ^ step for i in range(LANES)])))
            step //= 2
        return builder.extract_element(sums, _INT32(0))

    return types.float64(vector), lower


def shuffling(order: Sequence[int]) -> Any:
    """A function that takes the lanes ``order`` of two vectors laid end to end."""

    @intrinsic
    def shuffle(typing: Any, left: Any, right: Any) -> Any:
        return _lanewise(lambda builder, a, b: builder.shuffle_vector(a, b, _integers(order)), left, right)

    return shuffle


def sliding(start: int) -> Any:
    """A function that takes LANES lanes, from ``start`` on, of two vectors laid end to end."""
    if not AVX512:
        return shuffling(tuple(range(start, start + LANES)))

    @intrinsic
    def slide(typing: Any, left: Any, right: Any) -> Any:
        # LLVM would choose a permutation that ties up a register and overwrites an operand.
        binding.initialize_native_asmparser()
        kind, code = ir.FunctionType(FLOATS, [FLOATS, FLOATS]), f"valignd $${start}, $1, $2, $0"
        return _lanewise(lambda builder, a, b: builder.asm(kind, code, "=v,v,v", [a, b], False), left, right)

    return slide


evens = shuffling(tuple(range(0, 2 * LANES, 2)))  # the even lanes of two vectors laid end to end
odds = shuffling(tuple(range(1, 2 * LANES, 2)))
zip_low = shuffling(tuple(i // 2 + i % 2 * LANES for i in range(LANES)))  # a0 b0 a1 b1 ..., the first half
zip_high = shuffling(tuple((LANES + i) // 2 + i % 2 * LANES for i in range(LANES)))


@intrinsic
def lookup(typing: Any, table: Any, index: Any) -> Any:
    """``table[int(index)]`` for each lane, from a float32 table."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        indices, found = builder.fptosi(values[1], INTEGERS), ir.Constant(FLOATS, ir.Undefined)
        for lane in map(_INT32, range(LANES)):
            entry = builder.load(builder.gep(values[0], [builder.extract_element(indices, lane)]))
            found = builder.insert_element(found, entry, lane)
        return found

    return vector(table, vector), lower


@intrinsic
def pick_by_bits(typing: Any, table: Any, value: Any, shift: Any) -> Any:
    """``table[(bits >> shift) % LANES]`` for the bits of each lane of ``value``. The table is a vector."""

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        indices = builder.lshr(builder.bitcast(values[1], INTEGERS), repeat(builder, values[2]))
        if AVX2:
            name = "llvm.x86.avx512.permvar.sf.512" if AVX512 else "llvm.x86.avx2.permps"
            function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(FLOATS, [FLOATS, INTEGERS]), name)
            return builder.call(function, [values[0], indices])
        indices, found = builder.and_(indices, _integers(LANES - 1)), ir.Constant(FLOATS, ir.Undefined)
        for lane in map(_INT32, range(LANES)):
            entry = builder.extract_element(values[0], builder.extract_element(indices, lane))
            found = builder.insert_element(found, entry, lane)
        return found

    return vector(vector, vector, types.int32), lower


@intrinsic
def exponent(typing: Any, value: Any) -> Any:
    """floor(log2(value)) of positive normal numbers."""

    def emit(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, INTEGERS), _integers(23))
        return builder.sitofp(builder.sub(biased, _integers(127)), FLOATS)

    return _lanewise(emit, value)


@intrinsic
def mantissa(typing: Any, value: Any) -> Any:
    """value / 2**exponent(value), from 1 up to 2."""

    def emit(builder: Any, x: Any) -> Any:
        fraction = builder.and_(builder.bitcast(x, INTEGERS), _integers(0x007FFFFF))
        return builder.bitcast(builder.or_(fraction, _integers(0x3F800000)), FLOATS)

    return _lanewise(emit, value)


@intrinsic
def scale2(typing: Any, value: Any, power: Any) -> Any:
    """value * 2**power, for a whole ``power`` that keeps the result a normal number."""

    def emit(builder: Any, x: Any, n: Any) -> Any:
        shifted = builder.shl(builder.fptosi(n, INTEGERS), _integers(23))
        return builder.bitcast(builder.add(builder.bitcast(x, INTEGERS), shifted), FLOATS)

    return _lanewise(emit, value, power)


@inline
def log2(value: Vector) -> Vector:
    """Within 3e-6, plus rounding, for positive numbers; exactly 0 at 1; and -127 at 0."""
    m = mantissa(value) - 1.0
    return exponent(value) + m * (
        1.4425531 + m * (-0.71828173 + m * (0.45826981 + m * (-0.2795359 + m * (0.12344922 + m * -0.026456605))))
    )


@inline
def exp2(power: Vector) -> Vector:
    """Within 3e-7 relative, for powers up to 127. Those under -125 count as -125."""
    power = maximum(power, -125.0)
    whole = floor(power)
    f = power - whole
    return scale2(
        1.0 + f * (0.69315131 + f * (0.24016444 + f * (0.055799937 + f * (0.0090169968 + f * 0.0018671459)))), whole
    )
