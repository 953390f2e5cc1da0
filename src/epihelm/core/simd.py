"""Instructions that Numba does not find by itself, such as scans of 64 values. LLVM lowers them for any processor."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from epihelm.core.arrays import Array

LANES = 64


def _load(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    """64 consecutive values of a contiguous array, as one vector."""
    view = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        length = builder.extract_value(view.shape, 0)
        for index in (start, builder.add(start, start.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, index, length, 0)
    vector = ir.VectorType(ir.IntType(array_type.dtype.bitwidth), LANES)
    return builder.load(builder.bitcast(builder.gep(view.data, [start]), vector.as_pointer()), align=1, typ=vector)


def _fits(array: Any) -> bool:
    return bool(array.ndim == 1 and array.layout == "C" and array.dtype in types.unsigned_domain)


def _lanes_equal(typing: Any, array: Any, start: Any, bits: Any, wanted: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = _load(context, builder, array, *arguments[:2])

        def repeated(scalar: Any) -> Any:
            one = builder.insert_element(values, builder.trunc(scalar, values.type.element), ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

        equal = builder.icmp_unsigned("==", builder.and_(values, repeated(arguments[2])), repeated(arguments[3]))
        return builder.bitcast(equal, ir.IntType(LANES))

    return (types.uint64(array, types.int64, types.int64, types.int64), generate) if _fits(array) else None


def _lanes_min(typing: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = _load(context, builder, array, *arguments)
        name = f"llvm.vector.reduce.umin.v{LANES}i{array.dtype.bitwidth}"
        reduce = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(values.type.element, [values.type]), name
        )
        return builder.call(reduce, [values])

    return (array.dtype(array, types.int64), generate) if _fits(array) else None


def _lowest_bit(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [builder.bitcast(address, cgutils.voidptr_t), word(0), word(3), word(1)])

    return types.void(array, types.int64), generate


prefetch = cast(Callable[[Array, int], None], intrinsic(_prefetch))
"""(array, flat index): start loading a value that will be needed soon. Any index is safe."""
lanes_equal = cast(Callable[[Array, int, int, int], np.uint64], intrinsic(_lanes_equal))
"""(array, start, bits, wanted): bit k is set where `array[start + k] & bits == wanted`."""
lanes_min = cast(Callable[[Array, int], int], intrinsic(_lanes_min))
"""(array, start): the least of the 64 values from `start`."""
lowest_bit = cast(Callable[[np.uint64], int], intrinsic(_lowest_bit))
"""The position of the lowest bit that is set."""
