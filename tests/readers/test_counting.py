"""What the readers give is counted, and found again under the keys that people type."""

import runpy
import sys
from ipaddress import ip_address, ip_network
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from captures import ethernet, ipv4, ipv6, pcap
from reading import reader

import csketch

CAPTURE = pcap([ethernet(ipv4())] * 3 + [ethernet(ipv6())])


@pytest.mark.parametrize(
    ("key", "queries"),
    [
        ("flow", ["tcp 10.0.0.1:1000 10.0.0.2:80"]),
        ("src", ["10.0.0.1", ip_address("10.0.0.1")]),
        ("dst/8", ["10.0.0.0/8", ip_network("10.0.0.0/8")]),
        ("pair", ["10.0.0.1 10.0.0.2"]),
        ("proto", ["tcp", 6]),
    ],
)
def test_a_captures_keys_are_found_by_their_text(key, queries):
    sketch = csketch.CountMin(1024, 3)
    sketch.update(reader(CAPTURE, key=key, weight="bytes"))
    assert [sketch[query] for query in queries] == [3 * 54] * len(queries)
    assert sketch.total() == 3 * 54 + 74


@pytest.mark.parametrize("make", [pa.table, pd.DataFrame, pl.DataFrame])
def test_a_file_and_its_data_frame_give_the_same_sketch(make):
    frame = make({"user": ["007", "7", "José", "7"], "bytes": [1, 2, 3, 4]})
    from_file, from_frame = csketch.CountMin(1024, 3), csketch.CountMin(1024, 3)
    from_file.update(reader("user,bytes\n007,1\n7,2\nJosé,3\n7,4\n", key="user", weight="bytes"))
    from_frame.update(frame["user"], frame["bytes"])
    assert from_file == from_frame
    assert from_file.estimate(frame["user"]).tolist() == [1, 6, 3, 6]


def test_rows_before_a_bad_one_are_counted():
    sketch = csketch.CountMin(1024, 3)
    with pytest.raises(ValueError, match="line 3"):
        sketch.update(reader("k,n\na,5\nb,x\nc,7\n", key="k", weight="n"))
    assert (sketch["a"], sketch.total()) == (5, 5)


def test_the_pipeline_example_reports_the_flood_alone(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["capture_pipeline.py"])
    runpy.run_path(Path(__file__).parents[2] / "examples/capture_pipeline.py", run_name="__main__")
    alarm, _ = capsys.readouterr().out.splitlines()
    assert alarm.startswith("203.0.113.7 is over the quota")
