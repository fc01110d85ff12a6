"""Every figure and the comparison table of the catalogue's papers."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

from continuation._util.files import FilePath, write_atomically
from continuation.comparison.compare import compare
from continuation.comparison.figures import draw
from continuation.comparison.recipes import recipes
from continuation.comparison.result import Comparison
from continuation.comparison.table import summarise
from continuation.drawing.canvas import write_figure
from continuation.errors import ContinuationWarning, InputError
from continuation.explore.api import diagram
from continuation.model import catalogue
from continuation.model.toml.reader import Entry, Study
from continuation.results.diagram import Diagram
from continuation.views.text import summary_text

_DOTS_PER_INCH = 200
_TABLE_WIDTH = 130


def reproduce(
    paper: str | None, out: FilePath, progress: Callable[[str], None] | None = None, suffix: str = "png"
) -> list[Path]:
    """Write one paper's figures and table, or with None every paper's, into a folder of `out` named for it.

    A paper may be narrowed to one study, as in "satar2025:a2". `progress` is called with a line of
    text as each piece begins. `suffix` is the format of the figures. The result lists the files written.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in reproduce("satar2025:a3", folder)]
    ['a3-overlay.png', 'figure7.png', 'figure8.png', 'a3-comparison.txt']
    """
    name, colon, study = (paper or "").partition(":")
    entries = catalogue.entries() if paper is None else [catalogue.entry(name)]
    written: list[Path] = []
    for entry in entries:
        studies = [entry.study(study)] if colon else list(entry.studies.values())
        if not any(study.figures or study.published for study in studies):
            raise InputError(f"{paper} has neither figures nor published values. Leave out the study.")
        folder = _folder(Path(out).expanduser() / entry.name)
        table = folder / (f"{study}-comparison.txt" if colon else "comparison.txt")
        written += _write_paper(entry, studies, table, progress or (lambda _: None), suffix)
    return written


class _Results:
    def __init__(self, entry: Entry, study: Study) -> None:
        self._reference, self._options, self.model = (
            f"{entry.name}:{study.name}",
            study.diagram,
            study.model(),
        )

    @cached_property
    def diagram(self) -> Diagram:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ContinuationWarning)
            result = diagram(self.model, **self._options)
        for warning in caught:  # among so many diagrams, a warning must say which it is about
            warnings.warn(f"{self._reference}: {warning.message}", warning.category, stacklevel=1)
        return result

    @cached_property
    def comparison(self) -> Comparison:
        return compare(self.diagram, self._reference)


def _write_paper(
    entry: Entry, studies: list[Study], table: Path, progress: Callable[[str], None], suffix: str
) -> Iterator[Path]:
    texts = []
    for study in studies:
        results = _Results(entry, study)
        for recipe in recipes(study):
            stem = f"figure{recipe.number}" if recipe.number else f"{study.name}-{recipe.name}"
            path = table.with_name(f"{stem}.{suffix}")
            progress(f"{entry.name}: {path.name}")
            write_figure(draw(recipe, results), path, _DOTS_PER_INCH)
            yield path
        if study.published:
            progress(f"{entry.name}: comparing the study {study.name}")
            texts.append(summary_text(summarise(results.comparison), _TABLE_WIDTH))
    if texts:
        write_atomically(table, f"\n\n{'=' * _TABLE_WIDTH}\n\n".join(texts).encode() + b"\n")
        yield table


def _folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the directory {path}: {error.strerror}. Choose another place."
        ) from None
    return path
