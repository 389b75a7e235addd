"""`csketch info`."""

from typing import Any

import click

from csketch._adaptive import AdaptiveSketch
from csketch._learned import LearnedSketch
from csketch._sketch import Sketch
from csketch.cli import _options as options
from csketch.cli._files import load_sketch
from csketch.cli._messages import printable
from csketch.cli._output import Printer, number_cell, print_table
from csketch.cli._results import holds_keys


@click.command(short_help="Describe a saved sketch.")
@click.argument("path", metavar="SKETCH")
@options.output_format
def info(path: str, style: str) -> None:
    """Show the kind, size, settings and total of SKETCH."""
    facts = _facts(load_sketch(path))
    if style != "table":
        Printer(style, list(facts)).records([list(facts.values())])
        return
    rows = [[name.replace("_", " "), _cell(name, value)] for name, value in facts.items()]
    print_table(["", ""], rows, left=2)


def _facts(sketch: Sketch) -> dict[str, Any]:
    family = sketch._query_family()
    facts = {"kind": sketch._kind, "family": family and family.label, "total": sketch.total()}
    if holds_keys(sketch):
        facts["keys_held"] = len(sketch._heaviest(None)[0])
    facts["nbytes"] = sketch.nbytes
    facts |= sketch._settings()
    if isinstance(sketch, AdaptiveSketch):
        facts |= {"decimals": sketch.decimals, "predicted_keys": len(sketch._predicted)}
    if isinstance(sketch, LearnedSketch):
        facts |= {"oracle": sketch._oracle_text(), "counters": sketch._counters._kind}
        facts |= sketch._counters._settings()
    if report := sketch.fit_report:
        facts |= {"design": report.design, "expected_error": report.expected_error}
    return facts


def _cell(name: str, value: Any) -> str:
    if value is None:
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if name in ("nbytes", "memory"):
        unit, size = ("MiB", 2**20) if value >= 2**20 else ("KiB", 2**10)
        return f"{number_cell(value)} ({value / size:.1f} {unit})"
    if name == "expected_error":
        return f"{value:.3g}"
    if isinstance(value, int | float) and name != "seed":
        return number_cell(value)
    return printable(str(value))
