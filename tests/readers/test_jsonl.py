"""JSON Lines."""

import pytest
from reading import keys, keys_before_error, pairs, reader, times

CLEAN = '{"user": "007", "bytes": 10}\n{"bytes": 2.5, "user": "Jos\\u00e9", "more": [1]}\n'


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.strip(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        "\n" + CLEAN.replace("\n", "\r\n \r\n"),
        CLEAN.replace("{", " {"),
        CLEAN.replace("user", "User"),
        CLEAN.replace("10", '"10"'),
    ],
)
def test_files_as_saved_give_the_clean_result(data):
    assert pairs(reader(data, key="user", weight="bytes")) == [("007", 10), ("José", 2.5)]


@pytest.mark.parametrize(
    "values", [["7", "-8"], ["7", "7.0", "1e3"], ["7", '"007"', "true"], [f"{2**70}"]]
)
def test_keys_keep_their_spelling(values):
    data = "".join(f'{{"k": {value}}}\n' for value in [values[0]] * 100 + values)
    assert keys(reader(data, key="k"))[100:] == [value.strip('"') for value in values]


@pytest.mark.parametrize(
    "last", ['{"id": {"host": "b"}}', '{"id": {"host": "b"}} ', ' {"id": {"host": "b"}}']
)
def test_nested_and_missing_fields(last):
    data = '{}\n{"x": 1}\n{"id": {"host": "a"}}\n{"id": null}\n{"id": {"host": ""}}\n' + last
    source = reader(data, key="id.host")
    assert keys(source) == ["a", "b"]
    assert source.skipped == {"no key": 4}


def test_dotted_names_several_keys_and_times():
    data = '{"ts": 1700000000.123456, "id.orig_h": "a", "id.resp_p": 80}\n'
    batches = list(reader(data, key="id.orig_h,id.resp_p", time="ts"))
    assert (keys(batches), times(batches)) == (["a,80"], [1_700_000_000_123_456_000])


def test_an_invalid_byte_loses_no_line():
    for data in b'{"k": "caf\xe9"}\n{"k": "b"}\n', b'{"k": "caf\xe9"}\n {"k": "b"}\n':
        with pytest.warns(UserWarning, match="--encoding"):
            assert keys(reader(data, key="k")) == ["caf\udce9", "b"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"k": "b", "n": "x"}', "the weight 'x' is not a number"),
        ('{"k": "b"}', "the weight is missing"),
        ('{"k": "b", "n": NaN}', "the weight .* not a finite number"),
        ('{"k": ["b"], "n": 1}', "the field 'k' holds several values"),
        ('{"k": "b", "n', "not one JSON object"),
        ('{"k": "b", "n": 1}{"k": "c", "n": 1}', "not one JSON object"),
        ("null", "a bare JSON value"),
        ("[" * 100_000, "the JSON is nested too deeply|a JSON array"),
    ],
    ids=range(8),
)
def test_a_bad_line_is_named_after_the_rows_before_it(line, message):
    source = reader('{"k": "a", "n": 1}\n\n' + line + "\n", key="k", weight="n")
    assert keys_before_error(source, f"line 3: ({message})") == ["a"]


def test_a_fields_name_need_not_be_utf8():
    assert keys(reader(b'{"caf\xe9": "a"}\n', key=1, encoding="utf-8")) == ["a"]


def test_a_wrong_field_lists_the_real_ones():
    with pytest.raises(ValueError, match=r"no column 'usr'.*'user', 'bytes', 'more'"):
        list(reader(CLEAN, key="usr"))
    with pytest.raises(ValueError, match=r"--key.*'user', 'bytes'"):
        list(reader(CLEAN))


def test_an_array_says_how_to_convert_it():
    with pytest.raises(ValueError, match="jq -c"):
        list(reader('[\n  {"k": "a"}\n]\n', key="k"))
