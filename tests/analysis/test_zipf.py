import tracemalloc

import numpy as np
import pytest

from csketch.analysis import zipf_frequencies, zipf_stream


def joined(*args, **options):
    return np.concatenate(list(zipf_stream(*args, **options)))


def test_frequencies_are_the_inverse_powers_of_the_ranks():
    assert zipf_frequencies(4) == pytest.approx([1, 1 / 2, 1 / 3, 1 / 4])
    assert zipf_frequencies(3, 2) == pytest.approx([1, 1 / 4, 1 / 9])


def test_drawn_frequencies_are_seeded_counts_of_the_given_length():
    counts = zipf_frequencies(3, length=1_100_000, seed=1)
    assert counts.dtype == np.int64
    assert counts.sum() == 1_100_000
    assert counts == pytest.approx([600_000, 300_000, 200_000], rel=0.01)
    assert (counts == zipf_frequencies(3, length=1_100_000, seed=1)).all()
    assert (counts != zipf_frequencies(3, length=1_100_000, seed=2)).any()


@pytest.mark.parametrize("exponent", [1e-9, 0.3, 0.7, 1 - 1e-12, 1, 1 + 1e-12, 1.5, 2.5])
def test_a_stream_follows_the_law(exponent):
    n, length = 50, 400_000
    law = zipf_frequencies(n, exponent)
    expected = length * law / law.sum()
    observed = np.bincount(joined(n, length, exponent), minlength=n)
    # With 49 degrees of freedom, chi-squared passes 95 once in 10,000 times.
    assert ((observed - expected) ** 2 / expected).sum() < 95


@pytest.mark.parametrize(("n", "exponent"), [(1, 0.5), (1, 1), (1000, 60), (1000, 5000)])
def test_one_key_or_a_very_steep_law_gives_only_the_first_key(n, exponent):
    assert joined(n, 1000, exponent).tolist() == [0] * 1000


def test_the_seed_decides_the_keys_and_the_batch_size_does_not():
    batches = list(zipf_stream(100, 1000, seed=5, batch_size=300))
    assert [len(batch) for batch in batches] == [300, 300, 300, 100]
    assert (np.concatenate(batches) == joined(100, 1000, seed=5)).all()
    assert (np.concatenate(batches) != joined(100, 1000, seed=6)).any()


def test_memory_grows_with_neither_the_keys_nor_the_length():
    tracemalloc.start()
    largest = max(batch.max() for batch in zipf_stream(10**12, 10**6, batch_size=1000))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 0.99e12 < largest < 1e12
    assert peak < 500_000


@pytest.mark.parametrize(
    "bad",
    [
        {"n": 0},
        {"n": 2**41},
        {"length": -1},
        {"exponent": 0},
        {"exponent": float("nan")},
        {"batch_size": 0},
    ],
)
def test_bad_arguments_are_refused_before_the_first_batch(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must"):
        zipf_stream(**{"n": 10, "length": 10} | bad)
