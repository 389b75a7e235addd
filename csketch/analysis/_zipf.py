"""Zipf's law over the keys 0 to n - 1: key i occurs in proportion to 1 / (i + 1)**exponent."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, overload

import numpy as np

from csketch.analysis._checks import at_least, check_exponent

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

# Ranks are drawn as doubles. Far beyond this, rounding would make some of them unreachable.
_MOST_KEYS = 2**40


@overload
def zipf_frequencies(n: int, exponent: float = ...) -> NDArray[np.float64]: ...
@overload
def zipf_frequencies(
    n: int, exponent: float = ..., *, length: int, seed: int = ...
) -> NDArray[np.int64]: ...
def zipf_frequencies(
    n: int, exponent: float = 1.0, *, length: int | None = None, seed: int = 0
) -> NDArray[np.float64] | NDArray[np.int64]:
    """Return the frequency of each of the keys 0 to n - 1.

    By default these are the law's own values, 1, 1 / 2**exponent, 1 / 3**exponent and so on.
    With `length`, they are the whole counts in a random stream of that many keys, drawn from
    `seed` without making the stream.
    """
    check_exponent(exponent)
    law = np.arange(1, at_least("n", n, 1) + 1, dtype=np.float64) ** -float(exponent)
    if length is None:
        return law
    counts = np.random.default_rng(seed).multinomial(at_least("length", length, 0), law / law.sum())
    return counts.astype(np.int64, copy=False)


def zipf_stream(
    n: int,
    length: int,
    exponent: float = 1.0,
    *,
    seed: int = 0,
    batch_size: int = 65_536,
) -> Iterator[NDArray[np.int64]]:
    """Yield `length` independent draws from the keys 0 to n - 1, as arrays of `batch_size`.

    Key 0 is the heaviest. Memory depends on `batch_size` alone, and the keys do not depend on
    it. Pass the result straight to `update`, or join it with `np.concatenate(list(...))`.
    """
    check_exponent(exponent)
    if at_least("n", n, 1) > _MOST_KEYS:
        raise ValueError(f"n must be at most 2**40, not {n}")
    sampler = _Sampler(n, float(exponent), np.random.default_rng(seed))
    starts = range(0, at_least("length", length, 0), at_least("batch_size", batch_size, 1))
    return (sampler.draw(min(batch_size, length - start)) for start in starts)


class _Sampler:
    """Rejection-inversion sampling, which needs no table of the n probabilities.

    Rank r owns the area under x**-exponent from r - 1/2 to r + 1/2. The curve is convex, so
    that area is a little more than r**-exponent. A uniform point of the whole area is kept if
    it falls in the last r**-exponent of its rank's part. Rank 1's part is cut to size at the
    start, as most of the waste would be there.
    """

    def __init__(self, n: int, exponent: float, random: np.random.Generator) -> None:
        self._n = n
        self._exponent = exponent
        self._random = random
        self._low = float(self._area_to(1.5)) - 1
        self._high = float(self._area_to(n + 0.5))

    def draw(self, size: int) -> NDArray[np.int64]:
        """Return the next `size` keys."""
        keys = np.empty(size, dtype=np.int64)
        filled = 0
        while filled < size:
            # No more points than are missing, so that batches may be cut anywhere.
            areas = self._random.uniform(self._low, self._high, size - filled)
            ranks = np.rint(self._position_at(areas)).clip(1, self._n)
            kept = ranks[areas >= self._area_to(ranks + 0.5) - ranks**-self._exponent]
            keys[filled : filled + len(kept)] = kept - 1
            filled += len(kept)
        return keys

    def _area_to(self, position: ArrayLike) -> NDArray[np.float64]:
        power = 1 - self._exponent
        logarithm: NDArray[np.float64] = np.log(position)
        return np.expm1(power * logarithm) / power if power else logarithm

    def _position_at(self, area: NDArray[np.float64]) -> NDArray[np.float64]:
        power = 1 - self._exponent
        if not power:
            return np.exp(area)
        # A steep law's whole area is finite, and rounding can put a point at its very end.
        with np.errstate(divide="ignore"):
            return np.exp(np.log1p(np.maximum(power * area, -1)) / power)
