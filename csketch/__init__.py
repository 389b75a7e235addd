"""Estimate how often each key occurs in a stream, in fixed memory."""

from csketch._adaptive import AdaptiveSketch
from csketch._core.netkeys import Flow
from csketch._dask import update_dask
from csketch._epochs import Epoch, epochs
from csketch._fit import fit
from csketch._include import get_include
from csketch._learned import LearnedSketch
from csketch._report import FitReport
from csketch._sketch import Sketch, from_bytes, load
from csketch._standard import CountMin, CountSketch
from csketch._threads import update_parallel
from csketch.oracles import KeySetOracle, ModelOracle, NoisyOracle, SklearnOracle
from csketch.readers import read

__version__ = "0.1.0"

__all__ = [
    "AdaptiveSketch",
    "CountMin",
    "CountSketch",
    "Epoch",
    "FitReport",
    "Flow",
    "KeySetOracle",
    "LearnedSketch",
    "ModelOracle",
    "NoisyOracle",
    "Sketch",
    "SklearnOracle",
    "epochs",
    "fit",
    "from_bytes",
    "get_include",
    "load",
    "read",
    "update_dask",
    "update_parallel",
]
