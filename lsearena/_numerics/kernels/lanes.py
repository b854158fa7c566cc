"""Eight trials at once in a compiled kernel, which then reads as if it were written for one.

`zeros(shape, kind)` is an array with a last axis of eight lanes. An index without that axis gives
a value that the processor holds in SIMD registers. Numba's own vectoriser cannot keep a sum there
from one short loop to the next, which makes small matrices several times slower.

Values have +, −, ×, division by a real value, <, > and the functions below. No lane affects
another. Outside a compiled kernel they are views of NumPy arrays, so there is no `+=`.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import Signature

WIDTH = 8
TINY = 1e-100  # guards a divisor; the product of two such guards must not underflow
Values = Any  # an array of lanes, or one of its values; only Numba can tell their types apart
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSED = ("contract",)  # lets LLVM fuse a product and a sum
_DOUBLE_BYTES = 8
_CACHE_LINE_BYTES = 64


def zeros(shape: tuple[int, ...], kind: type) -> Values:
    """An array of `np.float64` or `np.complex128` values."""
    return np.zeros((*shape, WIDTH), kind)


def each(number: complex) -> Values:
    """The same number in every lane."""
    return np.full(WIDTH, number)


def where(condition: Values, chosen: Values, otherwise: Values) -> Values:
    return np.where(condition, chosen, otherwise)


def sqrt(value: Values) -> Values:
    return np.sqrt(value)


def real(value: Values) -> Values:
    return value.real


def conjugate(value: Values) -> Values:
    return value.conjugate()


def power(value: Values) -> Values:
    """|value|²."""
    return value.real**2 + value.imag**2


def in_any(condition: Values) -> bool:
    return bool(np.any(condition))


# The rest teaches Numba these types. A value is a vector of real parts, and one of imaginary parts
# if it is complex. A `kind` is a Numba type, and a `builder` writes LLVM's instructions.

Parts = list[ir.Value]
Context = Any  # Numba's target context, which is no public class


class _Value(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"lanes({parts})")


class _Array(types.Type):
    def __init__(self, axes: int, parts: int) -> None:
        self.axes = axes
        self.parts = parts
        super().__init__(f"lane_array({axes}, {parts})")


@extending.register_model(_Value)
class _ValueModel(extending.models.PrimitiveModel):
    def __init__(self, manager: object, kind: _Value) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.parts))


@extending.register_model(_Array)
class _ArrayModel(extending.models.StructModel):
    def __init__(self, manager: object, kind: _Array) -> None:
        members = [("memory", types.float64[::1]), ("shape", types.UniTuple(types.intp, kind.axes))]
        super().__init__(manager, kind, members)


def _common(*kinds: types.Type) -> _Value:
    """The type of value that holds all of these values and numbers."""
    return _Value(max(map(_parts, kinds)))


def _parts(kind: types.Type) -> int:
    """2 for a complex value or number, and 1 for a real one."""
    if isinstance(kind, _Value):
        return kind.parts
    return 2 if isinstance(kind, types.Complex) else 1


def _vectors(context: Context, builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> Parts:
    """The parts of a value, or of a number that is repeated in every lane."""
    if isinstance(kind, _Value):
        return [builder.extract_value(value, part) for part in range(kind.parts)]
    return [_repeated(builder, part) for part in _scalars(context, builder, kind, value)]


def _repeated(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    """A vector with this scalar in every lane."""
    in_first_lane = builder.insert_element(_VECTOR(None), scalar, ir.IntType(32)(0))
    always_the_first = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    return builder.shuffle_vector(in_first_lane, _VECTOR(None), always_the_first)


def _scalars(context: Context, builder: ir.IRBuilder, kind: types.Type, number: ir.Value) -> Parts:
    if isinstance(kind, types.Complex):
        number = context.cast(builder, number, kind, types.complex128)
        return [builder.extract_value(number, part) for part in range(2)]
    return [context.cast(builder, number, kind, types.float64)]


def _padded(vectors: Parts, parts: int) -> Parts:
    """With an imaginary part of zero, if one is wanted and missing."""
    return vectors + [_VECTOR(None)] * (parts - len(vectors))


Build = Callable[..., Parts | ir.Value]


def _operation(
    function: Callable[..., object], result: Callable[..., types.Type] = _common
) -> Callable[[Build], Build]:
    """Teach Numba `function` for values. The decorated function builds it from their parts.

    `result` gives the type of the result from those of the arguments.
    """

    def decorate(build: Build) -> Build:
        def lower(
            context: Context,
            builder: ir.IRBuilder,
            signature: Signature,
            values: Sequence[ir.Value],
        ) -> ir.Value:
            pairs = zip(signature.args, values, strict=True)
            built = build(builder, *(_vectors(context, builder, *pair) for pair in pairs))
            return cgutils.pack_array(builder, built) if isinstance(built, list) else built

        def typed(*kinds: types.Type) -> types.Type | None:
            is_ours = function is each or any(isinstance(kind, _Value) for kind in kinds)
            return result(*kinds) if is_ours else None

        # Numba reads the number of arguments from the typer's signature.
        count = build.__code__.co_argcount - 1
        typers: list[Callable[..., types.Type | None]] = [
            lambda a: typed(a),
            lambda a, b: typed(a, b),
            lambda a, b, c: typed(a, b, c),
        ]
        extending.type_callable(function)(lambda _: typers[count - 1])
        for place in range(count):  # of the first argument that is a value
            first = types.Number if function is each else _Value
            kinds = [types.Number] * place + [first] + [types.Any] * (count - place - 1)
            extending.lower_builtin(function, *kinds)(lower)
        return build

    return decorate


def _real(*kinds: types.Type) -> _Value:
    return _Value(1)


@_operation(each)
def _each(builder: ir.IRBuilder, a: Parts) -> Parts:
    return a


@_operation(operator.add)
def _add(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
    sums = [builder.fadd(*pair, flags=_FUSED) for pair in zip(a, b, strict=False)]
    return sums + a[len(sums) :] + b[len(sums) :]


@_operation(operator.neg)
def _negate(builder: ir.IRBuilder, a: Parts) -> Parts:
    return [builder.fneg(part) for part in a]


@_operation(operator.sub)
def _subtract(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
    return _add(builder, a, _negate(builder, b))


@_operation(operator.mul)
def _multiply(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
    products = [builder.fmul(left, right, flags=_FUSED) for left in a for right in b]
    if len(a) == 1 or len(b) == 1:
        return products
    return _add(builder, products[:2], [builder.fneg(products[3]), products[2]])


@_operation(operator.truediv)
def _divide(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
    (divisor,) = b
    return [builder.fdiv(part, divisor) for part in a]


@_operation(operator.gt)
def _greater(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
    """1 where it holds, and 0 elsewhere."""
    return [builder.uitofp(builder.fcmp_ordered(">", *a, *b), _VECTOR)]


@_operation(operator.lt)
def _less(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
    return _greater(builder, b, a)


@_operation(where)
def _where(builder: ir.IRBuilder, condition: Parts, a: Parts, b: Parts) -> Parts:
    holds = builder.fcmp_ordered("!=", *condition, _VECTOR(None))
    parts = max(len(a), len(b))
    pairs = zip(_padded(a, parts), _padded(b, parts), strict=True)
    return [builder.select(holds, *pair) for pair in pairs]


@_operation(in_any, result=lambda _: types.boolean)
def _in_any(builder: ir.IRBuilder, condition: Parts) -> ir.Value:
    holds = builder.fcmp_ordered("!=", *condition, _VECTOR(None))
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(holds, bits), bits(0))


@_operation(sqrt)
def _sqrt(builder: ir.IRBuilder, a: Parts) -> Parts:
    signature = ir.FunctionType(_VECTOR, [_VECTOR])
    root = cgutils.get_or_insert_function(builder.module, signature, f"llvm.sqrt.v{WIDTH}f64")
    return [builder.call(root, a)]


@_operation(power, result=_real)
def _power(builder: ir.IRBuilder, a: Parts) -> Parts:
    squares = [builder.fmul(part, part, flags=_FUSED) for part in a]
    return _add(builder, squares[:1], squares[1:])


@_operation(real, result=_real)
def _real_part(builder: ir.IRBuilder, a: Parts) -> Parts:
    return a[:1]


@_operation(conjugate)
def _conjugate(builder: ir.IRBuilder, a: Parts) -> Parts:
    return a[:1] + _negate(builder, a[1:])


@extending.intrinsic
def _lane_array(
    context: Context, memory: types.Array, shape: types.BaseTuple, like: types.NumberClass
) -> tuple[Signature, Callable]:
    """An array of lanes of this shape and of the type `like`, which lives in `memory`."""

    def lower(
        context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        array = cgutils.create_struct_proxy(signature.return_type)(context, builder)
        array.memory = values[0]
        array.shape = values[1]
        context.nrt.incref(builder, memory, array.memory)
        return array._getvalue()

    kind = _Array(len(shape), _parts(like.instance_type))
    return kind(memory, types.UniTuple(types.intp, len(shape)), like), lower


@extending.overload(zeros)
def _zeros(shape, kind):  # type: ignore[no-untyped-def]
    # Numba demands that this and `allocate` have equal signatures, annotations included.
    parts = _parts(kind.instance_type)

    def allocate(shape, kind):  # type: ignore[no-untyped-def]
        vectors = parts
        for length in shape:
            vectors *= length
        memory = np.zeros((vectors + 1) * WIDTH)  # one spare, to start on a cache line
        return _lane_array(memory, shape, kind)  # type: ignore[call-arg]

    return allocate


def _item_type(array: types.Type, index: types.Type) -> types.Type | None:
    """A value, or a number if the index also names a lane. None leaves other arrays to Numba."""
    if not isinstance(array, _Array):
        return None
    if _length(index) == array.axes:
        return _Value(array.parts)
    return types.float64 if array.parts == 1 else types.complex128


def _length(index: types.Type) -> int:
    return len(index) if isinstance(index, types.BaseTuple) else 1


def _indices(
    context: Context, builder: ir.IRBuilder, kind: types.Type, index: ir.Value
) -> list[ir.Value]:
    """The integers of an index, which is one of them or a tuple."""
    if not isinstance(kind, types.Tuple | types.UniTuple):
        return [context.cast(builder, index, kind, types.intp)]
    pairs = zip(cgutils.unpack_tuple(builder, index), kind.types, strict=True)
    return [context.cast(builder, *pair, types.intp) for pair in pairs]


def _aligned_start(context: Context, builder: ir.IRBuilder, memory: ir.Value) -> ir.Value:
    """A pointer to the first double of the memory that starts a cache line."""
    integer = cgutils.intp_t
    data = context.make_array(types.float64[::1])(context, builder, memory).data
    address = builder.ptrtoint(data, integer)
    bytes_to_skip = builder.and_(builder.neg(address), integer(_CACHE_LINE_BYTES - 1))
    return builder.gep(data, [builder.udiv(bytes_to_skip, integer(_DOUBLE_BYTES))])


def _pointers(
    context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> list[ir.Value]:
    """Pointers to each part of the indexed value, or of one lane. No index may be negative."""
    integer = cgutils.intp_t
    kind = signature.args[0]
    array = cgutils.create_struct_proxy(kind)(context, builder, values[0])
    indices = _indices(context, builder, signature.args[1], values[1])
    place = integer(0)
    for length, position in zip(cgutils.unpack_tuple(builder, array.shape), indices, strict=False):
        place = builder.add(builder.mul(place, length), position)
    start = _aligned_start(context, builder, array.memory)
    first = builder.gep(start, [builder.mul(place, integer(kind.parts * WIDTH))])
    parts = [builder.gep(first, [integer(part * WIDTH)]) for part in range(kind.parts)]
    lane = indices[kind.axes :]
    if lane:
        return [builder.gep(part, lane) for part in parts]
    return [builder.bitcast(part, _VECTOR.as_pointer()) for part in parts]


extending.type_callable(operator.getitem)(lambda _: _item_type)
extending.type_callable(operator.setitem)(
    lambda _: lambda array, index, value: _item_type(array, index) and types.none
)


@extending.lower_builtin(operator.getitem, _Array, types.Any)
def _get(
    context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    pointers = _pointers(context, builder, signature, values)
    parts = [builder.load(pointer, align=_DOUBLE_BYTES) for pointer in pointers]
    if isinstance(signature.return_type, _Value):
        return cgutils.pack_array(builder, parts)
    return cgutils.make_anonymous_struct(builder, parts) if len(parts) == 2 else parts[0]


@extending.lower_builtin(operator.setitem, _Array, types.Any, types.Any)
def _set(
    context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    kind = _item_type(*signature.args[:2])
    assert kind is not None
    pointers = _pointers(context, builder, signature, values)
    if isinstance(kind, _Value):
        parts = _padded(_vectors(context, builder, signature.args[2], values[2]), len(pointers))
    else:
        number = context.cast(builder, values[2], signature.args[2], kind)
        parts = _scalars(context, builder, kind, number)
    for part, pointer in zip(parts, pointers, strict=True):
        builder.store(part, pointer, align=_DOUBLE_BYTES)
    return context.get_dummy_value()
