"""The commands that work on saved sketches."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from captures import ethernet, ipv4, ipv6, pcap
from commands import estimates, output, records, refusal

import csketch
from csketch.analysis import zipf_frequencies


def saved(path, counts, sketch=None):
    sketch = csketch.AdaptiveSketch("16KiB") if sketch is None else sketch
    sketch.update(counts)
    sketch.save(path)
    return path


def test_top_prints_what_count_did():
    listed = output("count", "words.txt", "-o", "s.csk")
    assert output("top", "s.csk") == listed
    assert output("top", "-", stdin=Path("s.csk").read_bytes()) == listed


def test_top_of_a_sketch_without_keys_points_to_query():
    assert "csketch query" in refusal("top", saved("s.csk", ["a"], csketch.CountMin()))


def test_query_takes_arguments_or_lines():
    saved("s.csk", {"a": 2, "-b": 5})
    assert estimates("query", "s.csk", "a", "z", "a") == [("a", 2), ("z", 0), ("a", 2)]
    assert estimates("query", "s.csk", stdin=b"-b\r\na") == [("-b", 5), ("a", 2)]
    assert output("query", "s.csk", "--", "-b").split()[4:6] == ["-b", "5"]


def test_query_reads_integers_for_a_sketch_of_them():
    saved("s.csk", {443: 2, 2**64 - 1: 3})
    assert estimates("query", "s.csk", 443, 2**64 - 1) == [(443, 2), (2**64 - 1, 3)]
    assert "'https' is not one" in refusal("query", "s.csk", "https")
    assert "64" in refusal("query", "s.csk", 2**64)


@pytest.mark.parametrize("key", ["flow", "src", "pair", "dport", "proto", "src/24"])
def test_a_listed_network_key_can_be_queried(key):
    packets = [ipv4(), ipv4(), ipv6(), ipv6(src="::ffff:1.2.3.4")]
    Path("t.pcap").write_bytes(pcap(map(ethernet, packets)))
    listed = estimates("count", "t.pcap", "--key", key, "-o", "s.csk")
    assert sum(count for _, count in listed) == 4
    assert estimates("query", "s.csk", *dict(listed)) == listed


def test_info():
    saved("s.csk", {"a": 2, "b": 5}, csketch.CountMin(100, 2, seed=7))
    facts = {"kind": "CountMin", "family": "text", "total": 7, "nbytes": 1600, "seed": 7}
    assert records("info", "s.csk")[0].items() >= facts.items()
    assert ["width", "100"] in [line.split() for line in output("info", "s.csk").splitlines()]


def test_a_sketch_with_a_users_oracle_can_be_read():
    sketch = csketch.LearnedSketch(csketch.CountMin(), lambda keys: np.ones(len(keys), bool), 8)
    saved("s.csk", {"a": 2}, sketch)
    assert estimates("top", "s.csk") == [("a", 2)]
    assert "not loaded" in output("info", "s.csk")
    assert "oracle" in refusal("count", "words.txt", "--like", "s.csk")


def test_merge_adds():
    output("merge", saved("a.csk", {"x": 1, "y": 2}), saved("b.csk", {"x": 4}), "-o", "sum.csk")
    assert estimates("top", "sum.csk") == [("x", 5), ("y", 2)]


def test_merge_names_the_file_and_the_setting_that_differ():
    saved("a.csk", ["x"])
    saved("b.csk", ["x"], csketch.AdaptiveSketch("16KiB", seed=9))
    line = refusal("merge", "a.csk", "b.csk", "-o", "sum.csk")
    assert "b.csk" in line and "seed: 0 and 9" in line
    assert not Path("sum.csk").exists()


def test_diff_ranks_rises_and_falls_by_size():
    saved("a.csk", {"same": 100, "gone": 30, "up": 5})
    saved("b.csk", {"same": 100, "new": 50, "up": 7}, csketch.AdaptiveSketch("8KiB", seed=3))
    assert output("diff", "a.csk", "b.csk", "--top", 3) == (
        "key   before  after  change  bounds\n"
        "new        0     50     +50   exact\n"
        "gone      30      0     -30   exact\n"
        "up         5      7      +2   exact\n"
    )


def test_diff_bounds_hold_in_crowded_sketches():
    counts = [zipf_frequencies(20_000, length=200_000, seed=seed) for seed in (1, 2)]
    counts[1] = np.roll(counts[1], 50)
    for name, frequencies in zip("ab", counts, strict=True):
        saved(f"{name}.csk", dict(enumerate(frequencies.tolist())), csketch.AdaptiveSketch("4KiB"))
    rows, change = records("diff", "a.csk", "b.csk", "--top", 100), counts[1] - counts[0]
    assert {row["key"] for row in rows[:2]} == {0, 50}
    assert any(row["lower"] < row["upper"] for row in rows)
    for row in rows:
        assert row["lower"] <= change[row["key"]] <= row["upper"]
        assert row["lower"] <= row["estimate"] <= row["upper"]


def test_what_linear_sketches_share_cancels_in_diff():
    shared = Counter({f"k{n}": 1000 for n in range(5000)})
    saved("a.csk", shared, csketch.CountSketch(512))
    saved("b.csk", shared + Counter(k1=40), csketch.CountSketch(512))
    (row,) = records("diff", "a.csk", "b.csk", "k1")
    assert (row["lower"], row["estimate"], row["upper"]) == (40, 40, 40)
    assert "name the keys" in refusal("diff", "a.csk", "b.csk")


def test_diff_of_count_mins_covers_a_fall_that_busier_traffic_hides():
    saved("a.csk", {"gone": 150} | dict.fromkeys(map(str, range(20_000)), 1), csketch.CountMin(170))
    saved("b.csk", dict.fromkeys(map(str, range(20_000)), 3), csketch.CountMin(170))
    (row,) = records("diff", "a.csk", "b.csk", "gone")
    assert row["lower"] <= -150 <= row["upper"]


def test_diff_needs_one_family_of_keys():
    assert "integer keys" in refusal("diff", saved("a.csk", ["x"]), saved("b.csk", [1]))
    assert estimates("diff", saved("empty.csk", []), "b.csk") == [(1, 1)]
