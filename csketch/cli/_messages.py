"""Errors, warnings and notes, which go to standard error as one line each."""

import re
import sys

_NAMED = {"\t": "\\t", "\n": "\\n", "\r": "\\r"}


def printable(text: str, keep: str = "") -> str:
    """The text with escapes in place of control characters and of bytes that are not UTF-8."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in keep else _escape(c) for c in text)


def _escape(character: str) -> str:
    code = ord(character)
    if code < 0x80 or 0xDC80 <= code <= 0xDCFF:
        return _NAMED.get(character, f"\\x{code & 0xFF:02x}")
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def say(message: str) -> None:
    # The readers name each option for both kinds of user.
    message = re.sub(r" \(\w+= in Python\)", "", message)
    if sys.stderr:
        sys.stderr.write(f"csketch: {printable(message)}\n")
        sys.stderr.flush()


def describe(error: BaseException) -> str:
    """An error in the command line's words."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "there is not enough memory; try a smaller --memory"
    return re.sub(r"^position (\d+):", lambda at: f"record {int(at[1]) + 1:,}:", str(error))
