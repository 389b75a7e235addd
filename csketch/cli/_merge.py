"""`csketch merge`."""

import click

from csketch.cli._files import check_sketch_output, load_sketch


@click.command(short_help="Add saved sketches together.")
@click.argument("paths", metavar="SKETCH...", nargs=-1, required=True)
@click.option("--output", "-o", metavar="OUT.csk", required=True, help="Where to save the sum.")
def merge(paths: tuple[str, ...], output: str) -> None:
    """Add up sketches that were counted with the same settings, as if from one stream."""
    check_sketch_output(output, paths)
    whole = load_sketch(paths[0])
    for path in paths[1:]:
        part = load_sketch(path)
        try:
            whole.merge(part)
        except (OverflowError, TypeError, ValueError) as error:
            raise ValueError(f"{paths[0]} and {path} do not merge: {error}") from None
    whole.save(output)
