"""The options of `read`, checked once."""

import codecs
from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

Columns = str | int | Sequence[str | int]

FORMATS = ("lines", "pcap", "csv", "tsv", "whitespace", "zeek", "jsonl", "parquet")
_FORMAT_ALIASES = {"pcapng": "pcap", "json": "jsonl", "ndjson": "jsonl"}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


class Options(NamedTuple):
    """`key`, `weight` and `time` are empty, or hold names and numbers as they were given."""

    format: str | None
    key: tuple[str | int, ...]
    weight: tuple[str | int, ...]
    time: tuple[str | int, ...]
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header: bool | None
    timed: bool


def option(name: str) -> str:
    """How a message names an option, for users of the command and of Python alike."""
    return f"--{'input-format' if name == 'format' else name} ({name}= in Python)"


def check_options(
    format: str | None,
    key: Columns | None,
    weight: str | int | None,
    time: Columns | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header: bool | None,
) -> Options:
    if format is not None:
        format = _FORMAT_ALIASES.get(str(format).lower(), str(format).lower())
        if format not in FORMATS:
            raise ValueError(f"the format must be one of {', '.join(FORMATS)}, not {format!r}")
    if encoding is not None:
        try:
            "".encode(encoding)  # also refuses the codecs that are not for text
            encoding = codecs.lookup(encoding).name
        except LookupError:
            raise ValueError(f"{encoding!r} is not an encoding, like utf-16 or cp1252") from None
    if delimiter is not None:
        delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
            raise ValueError(
                f"the delimiter must be one ASCII character, like ';' or 'tab', not {delimiter!r}"
            )
    if decimal not in (None, ".", ","):
        raise ValueError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    if header is not None and not isinstance(header, bool):
        raise TypeError(f"header must be True, False or None, not {header!r}")
    columns = _columns("key", key), _columns("weight", weight), _columns("time", time)
    return Options(format, *columns, encoding, delimiter, decimal, header, time is not None)


def _columns(name: str, given: object) -> tuple[str | int, ...]:
    if given is None:
        return ()
    columns: list[str | int] = []
    for column in given if isinstance(given, list | tuple) else [given]:
        if isinstance(column, bool) or not isinstance(column, str | Integral):
            raise TypeError(f"{name} must be a name or a number, not {column!r}")
        columns.append(column if isinstance(column, str) else int(column))
    if not columns or "" in columns:
        raise ValueError(f"{name} must not be empty")
    return tuple(columns)
