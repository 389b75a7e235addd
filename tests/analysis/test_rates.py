import pytest

from csketch.analysis import error_rates, noisy_error_rate

# log n = 13.8155, log B = log(n/B) = 6.9078, log 3 = 1.0986
SIZE = {"n": 10**6, "counters": 1000}


@pytest.mark.parametrize(
    ("sketch", "exponent", "learned", "depth", "expected"),
    [
        ("countmin", 1, False, 1, {"tight": 0.013816}),
        ("countmin", 1, False, 3, {"tight": 0.024019}),
        ("countmin", 1, True, 1, {"tight": 0.0034539}),
        ("countmin", 1, True, 3, {"lower": 0.0034539}),
        ("countsketch", 1, False, 1, {"tight": 0.0069078}),
        ("countsketch", 1, False, 3, {"lower": 0.0015766, "upper": 0.0017321}),
        ("countsketch", 1, True, 1, {"tight": 0.0005}),
        ("countsketch", 1, True, 3, {"lower": 0.0005}),
        ("countmin", 0.5, False, 1, {"tight": 1000}),
        ("countmin", 0.5, False, 3, {"tight": 3000}),
        ("countmin", 0.5, True, 1, {"tight": 1000}),
        ("countmin", 0.5, True, 3, {"lower": 1000}),
        ("countmin", 2, False, 1, {"upper": 0.001}),
        ("countmin", 2, False, 3, {"lower": 7.4838e-6, "upper": 1.1321e-3}),
        ("countmin", 2, True, 1, {"tight": 1e-9}),
        ("countmin", 2, True, 3, {"lower": 1e-9}),
    ],
)
def test_every_cell_of_the_two_tables(sketch, exponent, learned, depth, expected):
    rates = error_rates(sketch, **SIZE, depth=depth, exponent=exponent, learned=learned)
    assert {rate.bound: rate.value for rate in rates} == pytest.approx(expected, rel=1e-4)
    assert [rate.bound for rate in rates] == list(expected)
    assert all(rate.normalized == (exponent == 1) for rate in rates)


@pytest.mark.parametrize(
    ("sketch", "exponent", "expected"),
    [
        ("countsketch", 1, 0.0033404),
        ("countmin", 1, 0.0043173),
        ("countmin", 2, 2.51e-4),
    ],
)
def test_a_noisy_oracle_has_an_upper_bound(sketch, exponent, expected):
    rate = noisy_error_rate(sketch, **SIZE, delta=0.5, exponent=exponent)
    assert (rate.bound, rate.value) == ("upper", pytest.approx(expected, rel=1e-4))


@pytest.mark.parametrize(
    ("sketch", "exponent"), [("countsketch", 1), ("countmin", 1), ("countmin", 1.5)]
)
def test_no_noise_gives_the_rate_of_a_perfect_oracle(sketch, exponent):
    (perfect,) = error_rates(sketch, **SIZE, exponent=exponent, learned=True)
    noiseless = noisy_error_rate(sketch, **SIZE, delta=0, exponent=exponent)
    assert noiseless.value == pytest.approx(perfect.value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: error_rates("countsketch", **SIZE, exponent=2), "exponent 1 alone"),
        (lambda: error_rates("countsketch", **SIZE, depth=2), "odd depths"),
        (
            lambda: error_rates("countmin", n=10, counters=10),
            "fewer counters than keys",
        ),
        (lambda: error_rates("bloom", **SIZE), "not 'bloom'"),
        (
            lambda: noisy_error_rate("countmin", **SIZE, delta=0.1, exponent=0.5),
            "from 1 up",
        ),
        (lambda: noisy_error_rate("countmin", **SIZE, delta=1.1), "between 0 and 1"),
    ],
)
def test_what_the_paper_does_not_prove_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
