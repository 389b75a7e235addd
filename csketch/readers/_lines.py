"""Files of one key a line."""

from collections.abc import Iterator

from csketch._core.keys import KeyBatch
from csketch.readers._chunks import CHUNK
from csketch.readers._input import Input
from csketch.readers._options import option
from csketch.readers._text import text_blocks


def batches(source: Input) -> Iterator[KeyBatch]:
    options = source.options
    if options.timed:
        raise ValueError(
            f"a file of one key a line has no times; for a table, name the columns with "
            f"{option('key')} and {option('time')}"
        )
    if options.key or options.weight:
        raise ValueError(f"a file of one key a line has no columns; leave out {option('format')}")
    header = options.header
    for block in text_blocks(source, CHUNK):
        lines = block.lines()
        if header and len(lines):
            lines, header = lines[1:], False
        yield lines
