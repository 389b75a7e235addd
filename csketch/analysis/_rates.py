"""The expected weighted error on Zipf data, up to constant factors.

The source is Aamand, Indyk and Vakilian, "(Learned) Frequency Estimation Algorithms under
Zipfian Distribution", arXiv:1908.05198. In its notation there are n keys of frequency 1 / i**a,
and a sketch has B counters in all, in k rows. A learned sketch gives a fixed share of B to its
heavy keys. Logarithms are natural.
"""

from dataclasses import dataclass
from math import log, sqrt
from typing import Literal

from csketch.analysis._checks import at_least, check_exponent

_Kind = Literal["countmin", "countsketch"]
_Bound = Literal["tight", "upper", "lower"]
_Entry = tuple[_Bound, str, float]


@dataclass(frozen=True)
class Rate:
    """An asymptotic bound on the weighted error, evaluated with its constant taken as 1."""

    value: float
    """The value of `formula`. Only its growth has a meaning."""
    bound: _Bound
    """"tight" for Theta, "upper" for O, and "lower" for Omega."""
    formula: str
    """The rate in the paper's notation."""
    normalized: bool
    """The `normalize` with which `weighted_error` measures the error that is bounded."""


def error_rates(
    sketch: _Kind,
    *,
    n: int,
    counters: int,
    depth: int = 1,
    exponent: float = 1.0,
    learned: bool = False,
) -> tuple[Rate, ...]:
    """Return what is proved of a standard sketch, or of a learned one with a perfect oracle.

    The result is one tight rate, one lower bound, or a lower and then an upper bound. `counters`
    is the size of the whole sketch. What the paper does not cover is a `ValueError`:
    Count-Sketch with an even depth, or with an exponent other than 1.
    """
    _check(sketch, n, counters, exponent)
    if at_least("depth", depth, 1) > counters:
        raise ValueError(f"{counters} counters cannot make {depth} rows")
    if sketch == "countsketch" and exponent != 1:
        raise ValueError(f"Count-Sketch's rates are known for exponent 1 alone, not {exponent}")
    if sketch == "countsketch" and depth % 2 == 0:
        raise ValueError(f"Count-Sketch's rates are known for odd depths alone, not {depth}")

    entries: list[_Entry]
    if learned:
        # More rows cannot beat one, and nothing else is proved of them.
        bound: _Bound = "tight" if depth == 1 else "lower"
        entries = [(bound, *_learned(sketch, n, counters, exponent))]
    elif sketch == "countmin":
        entries = _count_min(n, counters, depth, exponent)
    else:
        entries = _count_sketch(counters, depth)
    return tuple(Rate(value, kind, formula, exponent == 1) for kind, formula, value in entries)


def noisy_error_rate(
    sketch: _Kind, *, n: int, counters: int, delta: float, exponent: float = 1.0
) -> Rate:
    """Return the upper bound for a learned sketch of depth 1 whose oracle errs at rate `delta`.

    The bounds assume that every key predicted heavy gets a place. Count-Min's for exponent 1 is
    the one that the paper quotes from Hsu et al. Below exponent 1 even a perfect oracle leaves
    the rate as it is, and there is no theorem: that is a `ValueError`.
    """
    _check(sketch, n, counters, exponent)
    if not 0 <= delta <= 1:
        raise ValueError(f"delta must be between 0 and 1, not {delta!r}")
    if exponent < 1:
        raise ValueError(f"noisy oracles have rates for exponents from 1 up, not {exponent}")

    missed, tail, scale = delta * log(counters), log(n / counters), counters * log(n)
    if exponent > 1:
        # Proved for Count-Min. In one row, signs can only make a key's error smaller.
        formula = "(delta + B^(1-a))^2 / B"
        value = (delta + counters ** (1 - exponent)) ** 2 / counters
    elif sketch == "countmin":
        formula = "((delta log B)^2 + log(n/B)^2) / (B log n)"
        value = (missed**2 + tail**2) / scale
    else:
        formula = "(delta log B + log(n/B)) (1 + delta log B) / (B log n)"
        value = (missed + tail) * (1 + missed) / scale
    return Rate(value, "upper", formula, normalized=True)


def _check(sketch: str, n: int, counters: int, exponent: float) -> None:
    if sketch not in ("countmin", "countsketch"):
        raise ValueError(f"sketch must be 'countmin' or 'countsketch', not {sketch!r}")
    check_exponent(exponent)
    if at_least("counters", counters, 2) >= at_least("n", n, 1):
        raise ValueError(f"the rates need fewer counters than keys, not {counters} for {n}")


def _count_min(n: int, b: int, k: int, a: float) -> list[_Entry]:
    if a < 1:
        return [("tight", "k n^(2-2a) / B", k * n ** (2 - 2 * a) / b)]
    if a == 1:
        if k == 1:
            return [("tight", "log n / B", log(n) / b)]
        return [("tight", "k log(kn/B) / B", k * log(k * n / b) / b)]
    if k == 1:
        return [("upper", "1 / B", 1 / b)]
    # The upper bound has a further factor C^k, for a constant C that depends on the exponent.
    return [
        (
            "lower",
            "(k/B)^k + (k / (B log k))^a",
            (k / b) ** k + (k / (b * log(k))) ** a,
        ),
        (
            "upper",
            "log(B)^(k/a+1) ((k/B)^k + (k/B)^a)",
            log(b) ** (k / a + 1) * ((k / b) ** k + (k / b) ** a),
        ),
    ]


def _count_sketch(b: int, k: int) -> list[_Entry]:
    if k == 1:
        return [("tight", "log B / B", log(b) / b)]
    return [
        ("lower", "sqrt(k) / (B log k)", sqrt(k) / (b * log(k))),
        ("upper", "sqrt(k) / B", sqrt(k) / b),
    ]


def _learned(sketch: _Kind, n: int, b: int, a: float) -> tuple[str, float]:
    if sketch == "countsketch":
        return "log(n/B) / (B log n)", log(n / b) / (b * log(n))
    if a < 1:
        return "n^(2-2a) / B", n ** (2 - 2 * a) / b
    if a > 1:
        return "B^(1-2a)", b ** (1 - 2 * a)
    return "log(n/B)^2 / (B log n)", log(n / b) ** 2 / (b * log(n))
