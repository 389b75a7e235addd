import pickle

import numpy as np
import pytest
from kinds import counted, every_third, reloaded

from csketch import CountMin, KeySetOracle, LearnedSketch, NoisyOracle

KEYS = np.arange(40_000)
TRUTH = KeySetOracle(KEYS[::2])


@pytest.mark.parametrize("inner", [TRUTH, lambda keys: keys % 2 == 0])
@pytest.mark.parametrize("delta", [0, 0.1, 0.5, 1])
def test_each_answer_flips_with_chance_delta_and_always_alike(inner, delta):
    answers = NoisyOracle(inner, delta, seed=3).predict(KEYS)
    assert 1 - answers[::2].mean() == pytest.approx(delta, abs=0.01)
    assert answers[1::2].mean() == pytest.approx(delta, abs=0.01)
    assert (NoisyOracle(TRUTH, delta, seed=3).predict(KEYS[::-1].tolist()) == answers[::-1]).all()


def test_seeds_flip_independently():
    first, second = (NoisyOracle(TRUTH, 0.5, seed).predict(KEYS) for seed in (0, 1))
    assert (first == second).mean() == pytest.approx(0.5, abs=0.01)


def test_flips_say_nothing_of_the_buckets_of_a_sketch_with_the_same_seed():
    flipped = KEYS[NoisyOracle(KeySetOracle([]), 0.1).predict(KEYS)]
    assert counted(lambda: CountMin(16, 4), flipped).estimate(KEYS).min() > 0.8 * len(flipped) / 16


@pytest.mark.parametrize("inner", [TRUTH, every_third])
def test_in_a_sketch(inner):
    oracle = NoisyOracle(inner, 0.2, seed=1)
    sketch = counted(lambda: LearnedSketch(CountMin(), oracle, 1000), KEYS[:1000])
    assert set(sketch.heavy) == set(np.flatnonzero(oracle.predict(KEYS[:1000])))
    assert pickle.loads(pickle.dumps(sketch)).oracle == oracle
    assert reloaded(sketch).oracle == (oracle if inner is TRUTH else None)


@pytest.mark.parametrize("delta", [-0.1, 1.1, float("nan")])
def test_delta_is_a_chance(delta):
    with pytest.raises(ValueError, match="delta must be from 0 to 1"):
        NoisyOracle(TRUTH, delta)
