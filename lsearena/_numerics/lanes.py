"""Eight trials at once in a compiled kernel, which then reads as if it were written for one.

`zeros(shape, kind)` is an array with a last axis of eight lanes. An index without that axis gives
a value that the processor holds in SIMD registers. Numba's own vectoriser cannot keep a sum there
from one short loop to the next, which makes small matrices several times slower.

Values have +, −, ×, division by a real value, <, > and the functions below. No lane affects
another. With Numba's compiler switched off they are NumPy arrays, so there is no `+=`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

WIDTH = 8
Values = Any  # an array of lanes, or one of its values
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSED = ("contract",)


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
# if it is complex. Numba's cache does not watch this file, so delete the cache after a change here.


class _Value(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"lanes({parts})")


class _Array(types.Type):
    def __init__(self, axes: int, parts: int) -> None:
        self.axes, self.parts = axes, parts
        super().__init__(f"lane_array({axes}, {parts})")


@extending.register_model(_Value)
class _ValueModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Value) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.parts))


@extending.register_model(_Array)
class _ArrayModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: _Array) -> None:
        members = [("room", types.float64[::1]), ("shape", types.UniTuple(types.intp, kind.axes))]
        super().__init__(manager, kind, members)


def _common(*kinds: Any) -> _Value:
    """The type of value that holds all of these values and numbers."""
    return _Value(max(map(_parts, kinds)))


def _parts(kind: Any) -> int:
    return kind.parts if isinstance(kind, _Value) else 1 + isinstance(kind, types.Complex)


def _vectors(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The parts of a value, or of a number that is repeated in every lane."""
    if isinstance(kind, _Value):
        return [builder.extract_value(value, part) for part in range(kind.parts)]
    zero = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    return [
        builder.shuffle_vector(
            builder.insert_element(_VECTOR(None), part, ir.IntType(32)(0)), _VECTOR(None), zero
        )
        for part in _scalars(context, builder, kind, value)
    ]


def _scalars(context: Any, builder: Any, kind: Any, number: Any) -> list[Any]:
    if isinstance(kind, types.Complex):
        number = context.cast(builder, number, kind, types.complex128)
        return [builder.extract_value(number, part) for part in range(2)]
    return [context.cast(builder, number, kind, types.float64)]


def _padded(vectors: list[Any], parts: int) -> list[Any]:
    return vectors + [_VECTOR(None)] * (parts - len(vectors))


def _operation(function: Any, result: Callable[..., Any] = _common) -> Callable[[Any], Any]:
    """Compile a function of values as the decorated one, which works on lists of vectors."""

    def decorate(build: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(signature.args, values, strict=True)
            built = build(builder, *(_vectors(context, builder, *pair) for pair in pairs))
            return cgutils.pack_array(builder, built) if isinstance(built, list) else built

        def typed(*kinds: Any) -> Any:
            is_ours = function is each or any(isinstance(kind, _Value) for kind in kinds)
            return result(*kinds) if is_ours else None

        # Numba reads the number of arguments from the typer's signature.
        count = build.__code__.co_argcount - 1
        typers = [lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c)]
        extending.type_callable(function)(lambda _: typers[count - 1])
        for place in range(count):  # of the first argument that is a value
            first = types.Number if function is each else _Value
            kinds = [types.Number] * place + [first] + [types.Any] * (count - place - 1)
            extending.lower_builtin(function, *kinds)(lower)
        return build

    return decorate


def _real(*kinds: Any) -> _Value:
    return _Value(1)


@_operation(each)
def _each(builder: Any, a: list[Any]) -> list[Any]:
    return a


@_operation(operator.add)
def _add(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    sums = [builder.fadd(*pair, flags=_FUSED) for pair in zip(a, b, strict=False)]
    return sums + a[len(sums) :] + b[len(sums) :]


@_operation(operator.neg)
def _negate(builder: Any, a: list[Any]) -> list[Any]:
    return [builder.fneg(part) for part in a]


@_operation(operator.sub)
def _subtract(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return _add(builder, a, _negate(builder, b))


@_operation(operator.mul)
def _multiply(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    products = [builder.fmul(left, right, flags=_FUSED) for left in a for right in b]
    if len(products) < 4:
        return products
    return _add(builder, products[:2], [builder.fneg(products[3]), products[2]])


@_operation(operator.truediv)
def _divide(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    (divisor,) = b
    return [builder.fdiv(part, divisor) for part in a]


@_operation(operator.gt)
def _greater(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    """1 where it holds, and 0 elsewhere."""
    return [builder.uitofp(builder.fcmp_ordered(">", *a, *b), _VECTOR)]


@_operation(operator.lt)
def _less(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return _greater(builder, b, a)


@_operation(where)
def _where(builder: Any, condition: list[Any], a: list[Any], b: list[Any]) -> list[Any]:
    holds, parts = builder.fcmp_ordered("!=", *condition, _VECTOR(None)), max(len(a), len(b))
    pairs = zip(_padded(a, parts), _padded(b, parts), strict=True)
    return [builder.select(holds, *pair) for pair in pairs]


@_operation(in_any, result=lambda _: types.boolean)
def _in_any(builder: Any, condition: list[Any]) -> Any:
    holds, bits = builder.fcmp_ordered("!=", *condition, _VECTOR(None)), ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(holds, bits), bits(0))


@_operation(sqrt)
def _sqrt(builder: Any, a: list[Any]) -> list[Any]:
    kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{WIDTH}f64"
    return [builder.call(cgutils.get_or_insert_function(builder.module, kind, name), a)]


@_operation(power, result=_real)
def _power(builder: Any, a: list[Any]) -> list[Any]:
    squares = [builder.fmul(part, part, flags=_FUSED) for part in a]
    return _add(builder, squares[:1], squares[1:])


@_operation(real, result=_real)
def _real_part(builder: Any, a: list[Any]) -> list[Any]:
    return a[:1]


@_operation(conjugate)
def _conjugate(builder: Any, a: list[Any]) -> list[Any]:
    return a[:1] + _negate(builder, a[1:])


@extending.intrinsic
def _in_room(context: Any, room: Any, shape: Any, like: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = cgutils.create_struct_proxy(signature.return_type)(context, builder)
        array.room, array.shape = values[:2]
        context.nrt.incref(builder, room, array.room)
        return array._getvalue()

    kind = _Array(len(shape), _parts(like.instance_type))
    return kind(room, types.UniTuple(types.intp, len(shape)), like), lower


@extending.overload(zeros)
def _zeros(shape: Any, kind: Any) -> Any:
    parts = _parts(kind.instance_type)

    def allocate(shape: Any, kind: Any) -> Any:
        vectors = parts
        for length in shape:
            vectors *= length
        room = np.zeros((vectors + 1) * WIDTH)  # one spare, to start on a cache line
        return _in_room(room, shape, kind)  # type: ignore[call-arg]

    return allocate


def _item_type(array: Any, index: Any) -> Any:
    if not isinstance(array, _Array):
        return None
    if _length(index) == array.axes:
        return _Value(array.parts)
    return [types.float64, types.complex128][array.parts - 1]


def _length(index: Any) -> int:
    return len(index) if isinstance(index, types.BaseTuple) else 1


def _pointers(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """To each part of the indexed value, or of one lane of it. No index may be negative."""
    (kind, index_kind, *_), (array, index, *_) = signature.args, values
    is_tuple = isinstance(index_kind, types.BaseTuple)
    given = zip(
        cgutils.unpack_tuple(builder, index) if is_tuple else [index],
        index_kind if is_tuple else [index_kind],
        strict=True,
    )
    indices = [context.cast(builder, *pair, types.intp) for pair in given]
    array, integer = cgutils.create_struct_proxy(kind)(context, builder, array), cgutils.intp_t
    place = integer(0)
    for length, position in zip(cgutils.unpack_tuple(builder, array.shape), indices, strict=False):
        place = builder.add(builder.mul(place, length), position)
    data = context.make_array(types.float64[::1])(context, builder, array.room).data
    to_cache_line = builder.and_(builder.neg(builder.ptrtoint(data, integer)), integer(63))
    start = builder.gep(data, [builder.udiv(to_cache_line, integer(8))])
    first = builder.gep(start, [builder.mul(place, integer(kind.parts * WIDTH))])
    parts = [builder.gep(first, [integer(part * WIDTH)]) for part in range(kind.parts)]
    if lane := indices[kind.axes :]:
        return [builder.gep(part, lane) for part in parts]
    return [builder.bitcast(part, _VECTOR.as_pointer()) for part in parts]


extending.type_callable(operator.getitem)(lambda _: _item_type)
extending.type_callable(operator.setitem)(
    lambda _: lambda array, index, value: _item_type(array, index) and types.none
)


@extending.lower_builtin(operator.getitem, _Array, types.Any)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    parts = [builder.load(p, align=8) for p in _pointers(context, builder, signature, values)]
    if isinstance(signature.return_type, _Value):
        return cgutils.pack_array(builder, parts)
    return cgutils.make_anonymous_struct(builder, parts) if len(parts) == 2 else parts[0]


@extending.lower_builtin(operator.setitem, _Array, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = _item_type(*signature.args[:2])
    pointers = _pointers(context, builder, signature, values)
    if isinstance(kind, _Value):
        parts = _padded(_vectors(context, builder, signature.args[2], values[2]), len(pointers))
    else:
        number = context.cast(builder, values[2], signature.args[2], kind)
        parts = _scalars(context, builder, kind, number)
    for part, pointer in zip(parts, pointers, strict=True):
        builder.store(part, pointer, align=8)
    return context.get_dummy_value()
