"""Powers that need no logarithm."""

from collections.abc import Callable

from gpuopt.compiler.expressions import Expr, apply, const, convert, where
from gpuopt.compiler.ranges import INF

MAX_PRODUCT_POWER = 16


def repeated_product(base: Expr, times: int, multiply: Callable[[Expr, Expr], Expr] = Expr.__mul__) -> Expr:
    """A whole power, by squaring."""
    result = base if times else const(1)
    for bit in f"{times:b}"[1:]:
        result = multiply(result, result)
        if bit == "1":
            result = multiply(result, base)
    return result


def simple_power(base: Expr, exponent: float) -> Expr | None:
    """A float's power, if it needs no logarithm, and so is fast and the same on every machine."""
    if abs(exponent) == 0.5:
        result = apply("sqrt", base)
    elif abs(exponent) <= MAX_PRODUCT_POWER and exponent == int(exponent):
        result = convert(repeated_product(base, int(abs(exponent))), "float")
    else:
        return None
    return const(1.0) / result if exponent < 0 else result


def as_pow_takes(base: Expr) -> Expr:
    """The number whose square root is `pow(base, 0.5)`, which counts -0 as 0 and minus infinity as infinity."""
    if base.range.low >= 0:  # such as a sum of squares, which later passes must still recognise
        return base
    return where(base.equals(-INF), INF, base + 0.0) if base.range.low == -INF else base + 0.0
