import numpy as np
import pytest

from csketch.analysis import (
    coverage,
    mean_absolute_error,
    top_k_precision,
    top_k_recall,
    weighted_error,
)

COUNTS = {"a": 6, "b": 3, "c": 1}
TIED = {"a": 9, "b": 5, "c": 5, "d": 5, "e": 1}


def test_weighted_error_weighs_each_key_by_its_count():
    assert weighted_error([6, 3, 1], [7, 1, 1]) == pytest.approx(1.2)
    assert weighted_error([6, 3, 1], [7, 1, 1], normalize=False) == 12


def test_weighted_error_takes_any_query_distribution():
    assert weighted_error(COUNTS, [7, 1, 1], queries=[0, 3, 1]) == 1.5
    assert weighted_error(COUNTS, [7, 1, 1], queries={"b": 5}) == 2
    assert weighted_error(COUNTS, [7, 1, 1], queries=[1, 1, 1]) == 1
    assert mean_absolute_error(COUNTS, [7, 1, 1]) == 1


def test_a_key_that_the_estimates_lack_reads_zero():
    assert weighted_error(COUNTS, {"c": 1, "a": 6}, normalize=False) == 9


def test_unsigned_and_huge_counts_do_not_wrap():
    counts = np.array([2**40], dtype=np.uint64)
    assert weighted_error(counts, np.zeros(1, np.uint64), normalize=False) == 2.0**80


def test_coverage_takes_keys_or_a_mask():
    assert coverage(COUNTS, ["a", "c", "a", "never seen"]) == 0.7
    assert coverage(COUNTS, np.array([False, True, True])) == 0.4
    assert coverage([6, 3, 1], np.array([1, -1, 7])) == 0.3
    assert coverage(COUNTS, []) == 0


@pytest.mark.parametrize(
    ("listed", "precision", "recall"),
    [
        ("ab", 1, 1),
        ("ad", 1, 1),
        ("bc", 1 / 2, 1 / 2),
        ("abcd", 1 / 2, 1),
        ("aez", 1 / 3, 1 / 2),
        ("aa", 1, 1 / 2),
        ("", 0, 0),
    ],
)
def test_any_tied_key_may_take_a_place_but_never_a_heavier_keys(listed, precision, recall):
    assert top_k_precision(TIED, list(listed), 2) == precision
    assert top_k_recall(TIED, list(listed), 2) == recall


def test_a_stream_with_fewer_than_k_keys_can_be_recalled_in_full():
    assert top_k_recall([4, 0, 2], [0, 2], 10) == 1
    assert top_k_precision([4, 0, 2], [0, 1], 10) == 0.5


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: weighted_error([1, 2], [1]),
            ValueError,
            "has 1 values, but counts has 2",
        ),
        (lambda: weighted_error([1, -2], [1, 1]), ValueError, "negative"),
        (lambda: weighted_error([0], [1]), ValueError, "sum to 0"),
        (lambda: weighted_error([1], [np.nan]), ValueError, "finite"),
        (lambda: mean_absolute_error([], []), ValueError, "empty"),
        (lambda: coverage([1, 2], ["a"]), TypeError, "index"),
        (lambda: coverage(COUNTS, "a"), TypeError, "single key"),
        (lambda: top_k_recall(COUNTS, [("a", 6)], 1), TypeError, r"dict\(pairs\)"),
        (lambda: top_k_recall(COUNTS, ["a"], 0), ValueError, "k must be at least 1"),
    ],
)
def test_mistakes_are_errors_rather_than_scores(call, error, message):
    with pytest.raises(error, match=message):
        call()
