"""Where the C headers are."""

import os


def get_include() -> str:
    """The folder to add to an extension's `include_dirs`, for `#include "csketch/murmur3.h"`."""
    package = os.path.dirname(os.path.abspath(__file__))
    installed = os.path.join(package, "include")
    return (
        installed if os.path.isdir(installed) else os.path.join(os.path.dirname(package), "include")
    )
