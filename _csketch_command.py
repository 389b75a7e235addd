"""Starts the `csketch` command. It lies outside the package, to run before NumPy loads."""

import os


def main() -> int:
    # OpenBLAS would start a thread for each core as it loads, which takes a sixth of a short run.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from csketch import cli

    return cli.main()
