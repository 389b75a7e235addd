"""Parquet files."""

import gzip
import io
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import Trickle, keys, keys_before_error, pairs, reader, times, weights

from csketch.readers import read


def parquet(**columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, row_group_size=30_000)
    return file.getvalue()


DATA = parquet(
    user=["007", None, "José"],
    id=pa.array([2**64 - 1, 7, None], pa.uint64()),
    kind=pa.array(["a", "b", "a"]).dictionary_encode(),
    raw=[b"\xff", b"", b"b"],
    day=[date(2024, 1, 31)] * 3,
    peer=[{"host": "x", "port": 1}, None, {"host": "y", "port": 2}],
    size=[1.0, 2.0, 3.0],
    price=[Decimal("1.5")] * 3,
    at=pa.array([1, 2, 3], pa.timestamp("ms", "Europe/Paris")),
)


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("USER", ["007", "José"]),
        (2, [2**64 - 1, 7]),
        ("kind", ["a", "b", "a"]),
        ("raw", [b"\xff", b"b"]),
        ("day", ["2024-01-31"] * 3),
        ("peer.host", ["x", "y"]),
        ("kind,peer.port", ["a,1", "b,", "a,2"]),
    ],
)
def test_keys_keep_their_type(key, expected):
    source = reader(DATA, key=key)
    assert keys(source) == expected
    assert source.skipped.get("no key", 0) == 3 - len(expected)


def test_weights_and_times():
    batches = list(reader(DATA, key="user", weight="size", time="at"))
    assert (weights(batches), times(batches)) == ([1, 3], [10**6, 3 * 10**6])
    assert batches[0].weights.dtype == "int64"
    batches = list(reader(DATA, key="user", weight="price", time="day"))
    assert (weights(batches), times(batches)) == ([1.5] * 2, [1_706_659_200 * 10**9] * 2)


def test_pipes_and_compressed_files():
    assert keys(read(Trickle(DATA, 999), key="kind")) == ["a", "b", "a"]
    assert keys(reader(gzip.compress(DATA), key="kind")) == ["a", "b", "a"]


def test_row_groups_make_one_stream(tmp_path):
    path = tmp_path / "t"
    path.write_bytes(parquet(k=range(100_000), n=[*range(99_999), None]))
    source = read(path, key="k")
    assert keys(source) == list(range(100_000))
    assert source._bytes_read == source._bytes_total
    found = keys_before_error(read(path, key="k", weight="n"), "row 100000: the weight is missing")
    assert len(found) == 99_999


def test_a_single_column_needs_no_name():
    assert pairs(reader(parquet(n=[4, 5]), weight="n")) == [(4, 4), (5, 5)]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"key": "usr"}, "no column 'usr'.*'user', 'id'.*'peer.host'"),
        (DATA, {"key": "size"}, "gaps turns to floats"),
        (DATA, {"key": "user", "weight": "day"}, "weights are numbers"),
        (DATA, {"key": "user", "weight": "id"}, "row 1: .* too large"),
        (DATA[:-30], {"key": "user"}, "cannot be read as Parquet"),
        (DATA.replace(b"price", b"pri\xa6e"), {"key": "user"}, "cannot be read as Parquet"),
    ],
    ids=range(6),
)
def test_errors(data, options, message):
    with pytest.raises(ValueError, match=message):
        list(reader(data, **options))
