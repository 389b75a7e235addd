"""Estimate how often each key occurs in a stream, in fixed memory."""

from csketch._adaptive import AdaptiveSketch
from csketch._dask import update_dask
from csketch._epochs import Epoch, epochs
from csketch._learned import LearnedSketch
from csketch._sketch import Sketch, from_bytes, load
from csketch._standard import CountMin, CountSketch
from csketch._threads import update_parallel
from csketch.oracles import KeySetOracle, NoisyOracle
from csketch.readers import read

__version__ = "0.1.0"

__all__ = [
    "AdaptiveSketch",
    "CountMin",
    "CountSketch",
    "Epoch",
    "KeySetOracle",
    "LearnedSketch",
    "NoisyOracle",
    "Sketch",
    "epochs",
    "from_bytes",
    "load",
    "read",
    "update_dask",
    "update_parallel",
]
