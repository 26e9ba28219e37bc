"""numba's arithmetic on Python's numbers. An `int` stands for any signed integer, and a `float` for a float64."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

Operator = Callable[[Any, Any], Any]

_LEAST, _MOST, _ALL_BITS = -(2**63), 2**63 - 1, 2**64 - 1
_LONGEST_SQUARING = 0x10000


class UnknownError(Exception):
    """Only the compiler can say what this does."""


class Unsigned(int):
    """A uint64. With another unsigned integer it gives one, and with a signed integer an int64."""

    __slots__ = ()


class Narrow(Unsigned):
    """An unsigned integer of fewer bits, which any operation widens."""

    __slots__ = ()


_KINDS: dict[str, Any] = {"?": bool, "d": float} | dict.fromkeys(np.typecodes["Integer"], int)
_KINDS |= {code: Unsigned if np.dtype(code).itemsize == 8 else Narrow for code in np.typecodes["UnsignedInteger"]}
# What stands for each type of number, be it NumPy's or one of those that stand for themselves.
KIND_OF = {np.dtype(code).type: kind for code, kind in _KINDS.items()} | {kind: kind for kind in _KINDS.values()}
_REALS = frozenset(_KINDS.values())


def number(value: Any) -> Any:
    if (kind := KIND_OF.get(type(value))) is None:
        raise UnknownError(f"{type(value).__name__} as a number")
    return value if kind is type(value) else kind(value)


@functools.cache
def cast_to(dtype: Any) -> Callable[[Any], Any]:
    dtype = np.dtype(dtype)
    kind, size = KIND_OF[dtype.type], 1 << 8 * dtype.itemsize
    least = -size // 2 if dtype.kind == "i" else 0
    most = least + size - 1

    def wrapped(value: Any) -> Any:
        if type(value) in _REALS and least <= value <= most:
            return kind(value)
        value = number(value)
        if type(value) is float and not least <= int(value) <= most:
            raise UnknownError("a float beyond its integer's range")
        return kind((int(value) - least) % size + least)

    return wrapped if dtype.kind in "iu" else lambda value: kind(number(value))


def signed(value: int) -> int:
    return int(value) if _LEAST <= value <= _MOST else ((value - _LEAST) & _ALL_BITS) + _LEAST


def _arithmetic(
    on_integers: Operator, on_floats: Operator | None = None, on_arrays: Operator | None = None
) -> Operator:
    def apply(left: Any, right: Any) -> Any:
        one, other = type(left), type(right)
        if one is other is int:
            value = on_integers(left, right)
            return value if _LEAST <= value <= _MOST else signed(value)
        if one is other is Unsigned:
            return Unsigned(on_integers(left, right) & _ALL_BITS)
        if on_floats and ((one is float and other in _REALS) or (other is float and one in _REALS)):
            return on_floats(left, right)
        if (one is Narrow and other is int) or (one is int and other is Narrow):
            return signed(on_integers(left, right))
        if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
            if not on_arrays or any(getattr(side, "dtype", float) != float for side in (left, right)):  # noqa: E721
                raise UnknownError("arithmetic on whole arrays")
            return on_arrays(left, right)
        left, right = number(left), number(right)
        if type(left) is float or type(right) is float:
            if not on_floats:
                raise UnknownError("this operation on floats")
            return on_floats(float(left), float(right))
        if isinstance(left, Unsigned) and isinstance(right, Unsigned):
            return Unsigned(on_integers(left, right) & _ALL_BITS)
        value = on_integers(signed(left), signed(right))
        is_logic = type(left) is type(right) is bool and not on_floats
        return bool(value) if is_logic else signed(value)

    return apply


def _shift(shift: Operator) -> Operator:
    def apply(left: Any, right: Any) -> Any:
        left, right = left if type(left) in _REALS else number(left), int(right)
        if not 0 <= right < 64:
            raise UnknownError("a shift by more than a word")
        return Unsigned(shift(left, right) & _ALL_BITS) if isinstance(left, Unsigned) else signed(shift(left, right))

    return apply


def _divide(left: Any, right: Any) -> Any:
    if type(left) is float and type(right) in _REALS and right:
        return left / right
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        return _divide_arrays(left, right)
    left, right = float(number(left)), float(number(right))
    return left / right if right else float(np.divide(left, right))


def _quotient(left: int, right: int) -> int:
    if (left, right) == (_LEAST, -1):
        raise UnknownError("a quotient that overflows")
    return left // right


def _power(base: Any, exponent: Any) -> Any:
    """The compiler turns some constant exponents into products and roots, which may round differently."""
    base, exponent = number(base), number(exponent)
    if type(exponent) is float:
        if exponent in (0.5, -0.5, -1) or (exponent == 2 and math.pow(base, 2) != float(base) * base):
            raise UnknownError("a power that has two roundings")
        return math.pow(base, exponent)
    if type(base) not in (int, float) or type(exponent) is not int or not 0 <= exponent <= _LONGEST_SQUARING:
        raise UnknownError("this power")
    product = type(base)(1)
    while exponent:
        product = BINARY["Mult"](product, base) if exponent & 1 else product
        base, exponent = BINARY["Mult"](base, base), exponent >> 1
    return product


def _negative(value: Any) -> Any:
    if isinstance(value := number(value), Unsigned):
        raise UnknownError("the negative of an unsigned integer")
    return -value if type(value) is float else signed(-value)


def _inverse(value: Any) -> Any:
    if type(value := number(value)) is Narrow:
        raise UnknownError("the inverse of a short integer")
    return not value if type(value) is bool else Unsigned(value ^ _ALL_BITS) if type(value) is Unsigned else ~value


_divide_arrays = _arithmetic(operator.truediv, operator.truediv, operator.truediv)
# By the names of Python's syntax tree. A division of integers by 0 raises, and so is left to the compiler too.
BINARY: dict[str, Operator] = {
    "Add": _arithmetic(operator.add, operator.add, operator.add),
    "Sub": _arithmetic(operator.sub, operator.sub, operator.sub),
    "Mult": _arithmetic(operator.mul, operator.mul, operator.mul),
    "FloorDiv": _arithmetic(_quotient, operator.floordiv),
    "Mod": _arithmetic(operator.mod, operator.mod),
    "BitAnd": _arithmetic(operator.and_),
    "BitOr": _arithmetic(operator.or_),
    "BitXor": _arithmetic(operator.xor),
    "LShift": _shift(operator.lshift),
    "RShift": _shift(operator.rshift),
    "Div": _divide,
    "Pow": _power,
}
UNARY: dict[str, Callable[[Any], Any]] = {"USub": _negative, "Invert": _inverse}
