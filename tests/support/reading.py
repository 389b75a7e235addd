"""Reading bytes through `read`, and looking at what comes out."""

import io

import pytest

from csketch.readers import read


class Trickle(io.RawIOBase):
    """A stream that cannot seek, and gives a few bytes at a time."""

    def __init__(self, data, step):
        self._data, self._step = io.BytesIO(data), step

    def readable(self):
        return True

    def readinto(self, buffer):
        return self._data.readinto(memoryview(buffer)[: self._step])


def reader(data, name=None, **options):
    """A reader of bytes or text, as if from a file of this name."""
    file = io.BytesIO(data.encode() if isinstance(data, str) else data)
    file.name = name
    return read(file, **options)


def keys(batches):
    return [key for batch in batches for key in batch.tolist()]


def weights(batches):
    return [weight for batch in batches for weight in batch.weights.tolist()]


def times(batches):
    return [time for batch in batches for time in batch.times.tolist()]


def pairs(batches):
    batches = list(batches)
    return list(zip(keys(batches), weights(batches), strict=True))


def keys_before_error(batches, match):
    seen = []
    with pytest.raises(ValueError, match=match):
        for batch in batches:
            seen += batch.tolist()
    return seen
