"""From the text of a file to libsbml's flat model.

libsbml would resolve entities and addresses, and recurses without limit. So each text is first read with
expat, which is allowed neither, and libsbml sees only what has passed.
"""

from __future__ import annotations

import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any
from xml.parsers import expat

from continuation._util.files import file_beside, read_text
from continuation.errors import InputError, ModelError

MAX_BYTES = 20_000_000
MAX_ELEMENTS = 300_000
MAX_DEPTH = 400
MAX_OPERANDS = 2_000
MAX_FILES = 20
MAX_FLATTENED = 30_000  # elements; flattening takes more than linear time

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_UNREAD = ("notes", "annotation")
# libsbml's numbers for faults in annotations, units, ontology terms and notes, which change no equation.
_HARMLESS = (range(10307, 10312), range(10401, 10600), range(10701, 10900), range(20401, 20422))
# Those that say that a package is not known. The required ones are refused by name.
_UNKNOWN_PACKAGE = (99107, 99108)
_WITHOUT_EQUATIONS = ("layout", "render", "groups", "fbc")
_OF_DRAWINGS = re.compile(r"[Pp]ackage '?(layout|render)")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(\w+)/version\d+ required")


def library() -> Any:
    try:
        import libsbml
    except ImportError:
        raise InputError(
            "Reading SBML needs python-libsbml. Install it with: pip install python-libsbml. "
            'In a clone of this package, pip install ".[sbml]" does the same.'
        ) from None
    return libsbml


class _Outline:
    """What expat finds in one text.

    For each model by its identifier, `sizes` has its elements and `parts` its submodels. `externals` gives
    the file and the model of each that is defined elsewhere.
    """

    def __init__(self, text: str) -> None:
        self.text = _DECLARATION + re.sub(r"\A\s*<\?xml\s[^>]*\?>", "", text)
        self.sizes: Counter[str] = Counter()
        self.parts: dict[str, list[str]] = {}
        self.externals: dict[str, tuple[str, str | None]] = {}
        self.main = self._model = ""
        self._open: list[list[Any]] = []  # the name of each element, and its children so far
        self._unread = self._count = 0
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler = self._begin
        parser.EndElementHandler = self._end
        try:
            parser.Parse(self.text, True)
        except expat.ExpatError as error:
            fault = expat.ErrorString(error.code)
            raise ModelError(f"Line {error.lineno}: This is not well-formed XML ({fault}).") from None

    def _refuse_doctype(self, *_: object) -> None:
        raise ModelError(
            "It has a DOCTYPE, which may define entities and is no part of SBML. Remove that line."
        )

    def _begin(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(" ")[2]
        if not self._open:
            _check_root(name, attributes)
        else:
            self._open[-1][1] += 1
            if self._open[-1][0] in ("apply", "piecewise") and self._open[-1][1] > MAX_OPERANDS + 1:
                raise ModelError(f"An operation has more than the limit of {MAX_OPERANDS:,} operands.")
        self._open.append([name, 0])
        self._count += 1
        if len(self._open) > MAX_DEPTH:
            raise ModelError(f"It is nested deeper than the limit of {MAX_DEPTH} levels.")
        if self._count > MAX_ELEMENTS:
            raise ModelError(f"It has more than the limit of {MAX_ELEMENTS:,} XML elements.")
        self._unread += name in _UNREAD
        if not self._unread:
            self._note(name, {key.rpartition(" ")[2]: value for key, value in attributes.items()}, attributes)

    def _note(self, name: str, values: dict[str, str], attributes: dict[str, str]) -> None:
        if name in ("model", "modelDefinition"):
            self._model = values.get("id", "")
            self.main = self._model if name == "model" else self.main
        elif name == "submodel":
            self.parts.setdefault(self._model, []).append(values.get("modelRef", ""))
        elif name == "externalModelDefinition":
            sources = [value for key, value in attributes.items() if key.rpartition(" ")[2] == "source"]
            if len(sources) != 1 or values.get("id", "") in self.externals:
                raise ModelError(
                    "An external model definition needs one source, and an identifier of its own."
                )
            self.externals[values.get("id", "")] = sources[0], values.get("modelRef")
        self.sizes[self._model] += 1

    def _end(self, _: str) -> None:
        self._unread -= self._open.pop()[0] in _UNREAD


def _check_root(name: str, attributes: dict[str, str]) -> None:
    if name != "sbml":
        raise ModelError(f"This XML is not SBML: it begins with <{name[:40]}>, not with <sbml>.")
    for key, value in attributes.items():
        package = _PACKAGE.fullmatch(key)
        if (
            key.endswith(" required")
            and value.strip() in ("true", "1")
            and not (package and package[1] == "comp")
        ):
            title = package[1] if package else key.removesuffix(" required")[:80]
            raise ModelError(f"It needs the SBML package {title}, which is not supported.")


def flat_document(text: str, path: Path) -> Any:
    """libsbml's document, without submodels. It owns its model, and must outlive the use of that."""
    libsbml = library()
    outline = _Outline(text)
    if not (outline.parts or outline.externals):
        return _checked(libsbml.readSBMLFromString(outline.text))
    outlines = _with_externals(outline, path)
    _flattened_size(outlines, path.name, outline.main, {})
    with tempfile.TemporaryDirectory() as folder:
        for name, each in outlines.items():
            Path(folder, name).write_text(each.text, encoding="utf-8")
        document = _checked(libsbml.readSBMLFromString(outline.text))
        document.setLocationURI("file:" + Path(folder, path.name).as_posix())
        options = libsbml.ConversionProperties()
        options.addOption("flatten comp", True)
        options.addOption("performValidation", False)
        failed = document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS
        _checked(document, "Its submodels could not be flattened. ")
    if failed:
        raise ModelError("Its submodels could not be flattened, and libsbml gives no reason.")
    return document


def _with_externals(first: _Outline, path: Path) -> dict[str, _Outline]:
    """By the name of their file."""
    outlines = {path.name: first}
    waiting = [first]
    while waiting:
        for source, _ in waiting.pop().externals.values():
            if not re.fullmatch(r"\w[\w .+-]*", source):
                raise ModelError(
                    f"It takes a model from {source[:80]!r}. Only a file beside it is read: "
                    "put that model there, and give its bare name as the source."
                )
            if source not in outlines:
                if len(outlines) == MAX_FILES:
                    raise ModelError(f"It is made of more than the limit of {MAX_FILES} files.")
                text = read_text(file_beside(path, source), MAX_BYTES, "external model")
                waiting.append(outlines.setdefault(source, _Outline(text)))
    return outlines


def _flattened_size(
    outlines: dict[str, _Outline], file: str, model: str, sizes: dict[tuple[str, str], int], depth: int = 0
) -> int:
    if depth > MAX_DEPTH // 4:
        raise ModelError(f"The submodel {model[:80]} contains itself, or is nested too deeply.")
    if (file, model) not in sizes:
        outline = outlines[file]
        parts = [(file, part) for part in outline.parts.get(model, ())]
        if model in outline.externals:
            source, reference = outline.externals[model]
            parts.append((source, reference or outlines[source].main))
        size = outline.sizes[model] + sum(
            _flattened_size(outlines, *part, sizes, depth + 1) for part in parts
        )
        if size > MAX_FLATTENED:
            raise ModelError(f"With its submodels it has more than the limit of {MAX_FLATTENED:,} elements.")
        sizes[file, model] = size
    return sizes[file, model]


def _checked(document: Any, context: str = "") -> Any:
    for error in map(document.getError, range(document.getNumErrors())):
        number = error.getErrorId()
        is_harmless = number in _UNKNOWN_PACKAGE or any(number in numbers for numbers in _HARMLESS)
        is_harmless |= error.getPackage() in _WITHOUT_EQUATIONS or bool(
            _OF_DRAWINGS.search(error.getMessage())
        )
        if (error.isError() or error.isFatal()) and not is_harmless:
            detail = " ".join(error.getMessage().strip().splitlines()[-1].split())
            line = f"Line {error.getLine()}: " if error.getLine() > 1 else ""
            raise ModelError(f"{context}{line}This is not valid SBML. {detail[:400]}")
    if document.getModel() is None:
        raise ModelError("It holds no model.")
    return document
