import pickle

import pytest

from csketch import KeySetOracle


def test_it_calls_its_own_keys_heavy():
    oracle = KeySetOracle(iter(["a", b"a", "", "x" * 40]))
    assert oracle.predict(["a", "b", b"", "x" * 40, "x" * 41]).tolist() == [1, 0, 1, 1, 0]
    assert (len(oracle), "a" in oracle, "b" in oracle) == (3, True, False)
    assert pickle.loads(pickle.dumps(oracle)) == KeySetOracle(oracle) != KeySetOracle(["a"])
    with pytest.raises(TypeError, match="expected text keys"):
        oracle.predict([1])


def test_signed_and_unsigned_keys_are_apart():
    assert KeySetOracle([-1, 0]).predict([-1, 2**64 - 1, 0, 1]).tolist() == [1, 0, 1, 0]


def test_from_history_takes_the_heaviest():
    assert set(KeySetOracle.from_history(iter("abbcccdddd"), top=2)) == {"c", "d"}
    assert set(KeySetOracle.from_history({1: 9.5, 2: 1, 3: 0}, top=5)) == {1, 2}


def test_an_empty_set_takes_any_family():
    oracle = KeySetOracle.from_history([], top=5)
    assert oracle.predict(["a"]).tolist() == oracle.predict([1]).tolist() == [False]
