"""Numbers and times in a table, as people write them."""

import pytest
from reading import keys_before_error, reader, times, weights

pytestmark = pytest.mark.filterwarnings("error")

NOON = 1_706_702_400 * 10**9  # 2024-01-31 12:00:00 UTC


def table(values, delimiter=",", **options):
    rows = "".join(f'a{delimiter}"{value}"\n' for value in values)
    return reader(f"k{delimiter}v\n{rows}", key="k", **options)


@pytest.mark.parametrize(
    ("values", "delimiter", "expected"),
    [
        (["1", "-2", "+3", " 4 ", "007"], ",", [1, -2, 3, 4, 7]),
        (["12.0", "1e3"], ",", [12, 1000]),
        (["1.200E+03"], ";", [1200]),
        ([f"{2**63 - 1}", " 1.0"], ",", [2**63 - 1, 1]),
        (["1.234", ".5"], ",", [1.234, 0.5]),
        (["1,234", "1,234.5"], ",", [1234.0, 1234.5]),
        (["1,234,567", "1'000"], ",", [1234567, 1000]),
        (["1.234", "2,5", ",0"], ";", [1234.0, 2.5, 0.0]),
        (["1.234", "2.5"], ";", [1.234, 2.5]),
        (["1\xa0234,5", "0,125"], ";", [1234.5, 0.125]),
    ],
)
def test_weights_are_integers_unless_some_are_fractional(values, delimiter, expected):
    found = weights(table(values, delimiter, weight="v"))
    assert found == expected
    assert list(map(type, found)) == list(map(type, expected))


@pytest.mark.parametrize(
    ("value", "delimiter", "point", "comma"),
    [("1,234", ",", 1234, 1.234), ("1.234", ";", 1.234, 1234)],
)
def test_an_ambiguous_number_names_the_option_that_settles_it(value, delimiter, point, comma):
    source = table(["5", value], delimiter, weight="v")
    assert keys_before_error(source, "line 3: .*thousands separator.*--decimal") == ["a"]
    assert weights(table([value], delimiter, weight="v", decimal=".")) == [point]
    assert weights(table([value], delimiter, weight="v", decimal=",")) == [comma]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("", "is missing"),
        ("n/a", "is not a number"),
        ("1,5", "is not a number with the decimal mark '.'"),
        ("nan", "is not a finite number"),
        ("1e999", "is not a"),
        (2**63, "is too large"),
    ],
)
def test_bad_weights(value, message):
    source = table(["0.5", value, "1"], weight="v")
    assert keys_before_error(source, f"line 3: the weight .*{message}") == ["a"]


SPELLINGS = {
    "1706702400": NOON,
    "1706702400.123456789": NOON + 123_456_789,
    "1706702400,5": NOON + 5 * 10**8,
    "1706702400123": NOON + 123 * 10**6,
    "1706702400123.5": NOON + 1235 * 10**5,
    "1706702400123456": NOON + 123_456_000,
    "1706702400123456789": NOON + 123_456_789,
    "2024-01-31": NOON - 12 * 3600 * 10**9,
    "2024-01-31 12:00:00": NOON,
    "2024-01-31T12:00:00.25Z": NOON + 25 * 10**7,
    "2024-01-31T17:30:00+05:30": NOON,
    "2024-01-31 12:00:00,123": NOON + 123 * 10**6,
    "2024/1/31 12:00": NOON,
    "31.01.2024 12:00:00": NOON,
    "Wed, 31 Jan 2024 12:00:00 GMT": NOON,
    "[31/Jan/2024:05:00:00 -0700]": NOON,
}


def test_times_read_the_same_alone_and_mixed():
    for text, time in SPELLINGS.items():
        assert times(table([text], time="v")) == [time], text
    assert times(table(SPELLINGS, time="v")) == list(SPELLINGS.values())


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("", "is missing"),
        ("noon", "neither a Unix time nor a date"),
        ("01/02/2024", "the day or the month first"),
        ("2024-02-30", "not in the calendar"),
        ("9999-01-01", "out of range"),
        ("20240131120000", "out of range"),
        ("9" * 200, "neither a Unix time"),
        ("1e200", "neither a Unix time"),
        ("1e-999999999", "neither a Unix time"),
    ],
)
def test_bad_times(value, message):
    source = table(["5", value, "6"], time="v")
    assert keys_before_error(source, f"line 3: the time .*{message}") == ["a"]


def test_the_first_bad_row_is_the_one_reported():
    source = reader("k,n,t\na,1,1\nb,1,x\nc,y,1\n", key="k", weight="n", time="t")
    assert keys_before_error(source, "line 3: the time") == ["a"]


def test_epochs_need_a_column_of_times():
    with pytest.raises(ValueError, match=r"--time.*'k', 'v'"):
        list(table(["1"])._timed())


def test_a_point_that_may_separate_thousands_warns_between_tabs():
    with pytest.warns(UserWarning, match=r"'1.200' is read as a fraction.*--decimal"):
        assert weights(table(["3", "1.200"], "\t", weight="v")) == [3, 1.2]
    assert weights(table(["1.200", "0.125"], "\t", weight="v")) == [1.2, 0.125]


def test_a_spreadsheets_day_numbers_warn():
    with pytest.warns(UserWarning, match="day numbers"):
        assert times(table(["45322.5"], time="v")) == [453225 * 10**8]
