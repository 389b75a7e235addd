"""Where the experiments put their tables and plots."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from PIL import Image

from bench.harness import print_table


class Report:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder

    def table(
        self, name: str, title: str, header: Sequence[str], rows: Sequence[Sequence[object]]
    ) -> None:
        print_table(title, header, rows)
        with (self._folder / f"paper-{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows([header, *rows])

    @contextmanager
    def plot(
        self, name: str, titles: Sequence[str], x_label: str, y_label: str
    ) -> Iterator[list[Axes]]:
        """Give one panel for each title, all on one logarithmic y axis, and then save them."""
        figure = Figure(figsize=(9, 3.6), dpi=100, layout="constrained")
        panels = list(figure.subplots(1, len(titles), sharey=True))
        panels[0].set(ylabel=y_label, yscale="log")
        panels[0].yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panels[0].yaxis.set_major_formatter("{x:g}")
        panels[0].yaxis.set_minor_formatter(NullFormatter())
        for panel, title in zip(panels, titles, strict=True):
            panel.set(title=title, xlabel=x_label)
            panel.grid(alpha=0.25)
        yield panels
        for panel in panels:
            if panel.get_legend_handles_labels()[0]:
                panel.legend(fontsize="small")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        # A palette keeps the file small.
        image = Image.frombytes("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
        image.convert("RGB").quantize(128).save(self._folder / f"paper-{name}.png", optimize=True)
