"""Explicit SIMD vectors for numba kernels.

LLVM's auto-vectoriser keeps a short accumulator in memory. A value of LLVM's own vector type stays
in a register, and is lowered to whichever of AVX-512, AVX2 or NEON the machine has.

A vector's length must be known when a kernel is compiled. It therefore travels as the length of a
tuple (see `lanes`), which is part of a numba signature.
"""

import math
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model
from numpy.typing import DTypeLike

from poissonlearn._typing import Array
from poissonlearn.numerics import threads
from poissonlearn.numerics.kernels.jit import step

CACHE_LINE = 64  # bytes
_ZEROS_PER_TASK = 1 << 22  # several huge pages; touching fresh memory is slow enough to share

Lanes = tuple[int, ...]
Vector: TypeAlias = Any  # it exists only in compiled code


def lanes(count: int) -> Lanes:
    """The argument that tells a kernel to use vectors of ``count`` numbers."""
    return (0,) * count


@cache
def register_bytes() -> int:
    """The vector size of which eight accumulators fit in the registers of numba's target."""
    features = config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return 64 if "+avx512f" in features else 32


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.empty(size + CACHE_LINE, np.uint8)
    start = -buffer.ctypes.data % CACHE_LINE
    return buffer[start : start + size].view(dtype).reshape(shape)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Filled now, since threads that fault on the same fresh huge page stall for milliseconds."""
    array = aligned_empty(shape, dtype)
    flat = array.reshape(-1)
    threads.run(lambda part: flat[part].fill(0), threads.slices(flat.size, _ZEROS_PER_TASK))
    return array


class _Vector(types.Type):
    """The numba type of ``count`` numbers in one register."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: _Vector) -> Any:
    """A pointer to the vector that starts at flat position ``args[1]`` of the array ``args[0]``."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    position = context.cast(builder, args[1], signature.args[1], types.intp)
    pointer = context.get_value_type(vector).as_pointer()
    return builder.bitcast(builder.gep(data, [position]), pointer)


@intrinsic
def load(_: Any, array: Any, position: Any, width: Any) -> Any:
    """The vector at a flat position of a C-contiguous array. Bounds are not checked."""
    vector = _Vector(array.dtype, len(width))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, vector), align=1)

    return vector(array, position, width), generate


@intrinsic
def store(_: Any, array: Any, position: Any, vector: Any) -> Any:
    """Write a vector at a flat position of a C-contiguous array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, vector), align=1)

    return types.none(array, position, vector), generate


@intrinsic
def prefetch(_: Any, array: Any, position: Any) -> Any:
    """Start to bring a flat position of an array into the cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _address(context, builder, signature, args, _Vector(array.dtype, 1))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading_into_all_levels = map(cgutils.int32_t, (0, 3, 1))
        builder.call(
            function, [builder.bitcast(pointer, cgutils.voidptr_t), *for_reading_into_all_levels]
        )

    return types.none(array, position), generate


@step
def prefetch_range(array: Array, start: int, stop: int) -> None:
    """`prefetch` each cache line of the flat positions from ``start`` up to ``stop``."""
    for position in range(start, stop, CACHE_LINE // array.itemsize):
        prefetch(array, position)
    prefetch(array, stop - 1)


@intrinsic
def zero(_: Any, array: Any, width: Any) -> Any:
    """A vector of zeros of the array's type."""
    vector = _Vector(array.dtype, len(width))

    def generate(context: Any, *_: Any) -> Any:
        return ir.Constant(context.get_value_type(vector), None)

    return vector(array, width), generate


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, vector: _Vector) -> Any:
    """``value`` itself if it is a vector, and otherwise a vector with it in every lane."""
    if isinstance(kind, _Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), None)
    scalar = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(empty, scalar, ir.Constant(ir.IntType(32), 0))
    from_first = ir.Constant(ir.VectorType(ir.IntType(32), vector.count), None)
    return builder.shuffle_vector(first, empty, from_first)


@intrinsic
def multiply_add(_: Any, factor: Any, vector: Any, addend: Any) -> Any:
    """``factor * vector + addend``, fused where possible; ``factor`` is a scalar or a vector."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = _as_vector(context, builder, args[0], factor, vector)
        product = builder.fmul(factors, args[1], flags=["contract"])
        return builder.fadd(product, args[2], flags=["contract"])

    return vector(factor, vector, addend), generate


@intrinsic
def add_squared_gap(_: Any, total: Any, vector: Any, scalar: Any) -> Any:
    """``total + (vector - scalar) ** 2``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        gap = builder.fsub(args[1], _as_vector(context, builder, args[2], scalar, vector))
        return builder.fadd(builder.fmul(gap, gap, flags=["contract"]), args[0], flags=["contract"])

    return vector(total, vector, scalar), generate


def _selector(comparison: str) -> Any:
    """An intrinsic that keeps the lanes where ``vector <comparison> other``, and else takes other."""

    def select(_: Any, vector: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            others = _as_vector(context, builder, args[1], other, vector)
            is_whole = isinstance(vector.dtype, types.Integer)
            compare = builder.icmp_signed if is_whole else builder.fcmp_ordered
            return builder.select(compare(comparison, args[0], others), args[0], others)

        return vector(vector, other), generate

    return intrinsic(select)


maximum = _selector(">")
minimum = _selector("<")


@intrinsic
def where_above(_: Any, vector: Any, bound: Any, chosen: Any, otherwise: Any) -> Any:
    """The scalar ``chosen`` in the lanes where ``vector > bound``, and else ``otherwise``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choices = _as_vector(context, builder, args[2], chosen, otherwise)
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), choices, args[3])

    return otherwise(vector, bound, chosen, otherwise), generate


@intrinsic
def at_most(_: Any, vector: Any, bound: Any) -> Any:
    """A bit mask of the lanes that are at most ``bound``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bounds = _as_vector(context, builder, args[1], bound, vector)
        mask = builder.bitcast(
            builder.fcmp_ordered("<=", args[0], bounds), ir.IntType(vector.count)
        )
        return builder.zext(mask, ir.IntType(64))

    return types.int64(vector, bound), generate


@intrinsic
def lowest_bit(_: Any, mask: Any) -> Any:
    """The position of the lowest set bit of a non-zero mask."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return mask(mask), generate


@intrinsic
def count_bits(_: Any, mask: Any) -> Any:
    """The number of set bits in a mask."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return mask(mask), generate
