"""Estimate how often each key occurs in a stream, in fixed memory."""

from csketch._adaptive import AdaptiveSketch
from csketch._learned import LearnedSketch
from csketch._sketch import Sketch, from_bytes, load
from csketch._standard import CountMin, CountSketch
from csketch.oracles import KeySetOracle, NoisyOracle
from csketch.readers import read

__version__ = "0.1.0"

__all__ = [
    "AdaptiveSketch",
    "CountMin",
    "CountSketch",
    "KeySetOracle",
    "LearnedSketch",
    "NoisyOracle",
    "Sketch",
    "from_bytes",
    "load",
    "read",
]
