"""Imports run one way: from each layer to those below it, and never in a circle."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "continuation"
LAYERS = [
    {"errors", "version", "_util"},
    {"native"},
    {"numerics"},
    {"model"},
    {"drawing"},
    {"solution", "settings"},
    {"core"},
    {"equilibrium"},
    {"cycle"},
    {"connection"},
    {"locus"},
    {"delay", "clocked"},
    {"views"},
    {"simulation"},
    {"systems"},
    {"results"},
    {"explore"},
    {"comparison"},
    {"cli", "__init__", "__main__"},
]
HEIGHTS = {name: height for height, names in enumerate(LAYERS) for name in names}


def imported_names(node, package):
    """What the code imports, inside functions and for types too. `package` resolves relative imports."""
    if isinstance(node, ast.Import):
        yield from (alias.name.split(".") for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        base = package[: len(package) + 1 - node.level] if node.level else []
        base += node.module.split(".") if node.module else []
        yield from ([*base, alias.name] for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imported_names(child, package)


def import_graph(sources):
    """For each module, such as "core.loop", the package's own modules that it imports."""

    def home(parts):
        candidates = [".".join(parts), ".".join([*parts, "__init__"])]
        return next((name for name in candidates if name in sources), None) or home(parts[:-1])

    return {
        module: {
            home(parts[1:])
            for parts in imported_names(ast.parse(source), ["continuation", *module.split(".")[:-1]])
            if parts[0] == "continuation"
        }
        for module, source in sources.items()
    }


def upward_imports(graph):
    def height(module):
        return HEIGHTS[module.split(".")[0]]

    return sorted((user, used) for user in graph for used in graph[user] if height(used) > height(user))


def import_cycle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


@pytest.fixture(scope="module")
def graph():
    return import_graph(
        {
            ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path.read_text(encoding="utf-8")
            for path in PACKAGE.rglob("*.py")
        }
    )


def test_every_module_has_a_layer(graph):
    assert {module.split(".")[0] for module in graph} == set(HEIGHTS)


def test_no_module_imports_a_higher_layer(graph):
    assert "core.problem" in graph["explore.api"]
    assert upward_imports(graph) == []


def test_no_modules_import_each_other_in_a_circle(graph):
    assert import_cycle(graph) == []


def test_the_engine_of_simulation_needs_no_view(graph):
    waiting = {"simulation.run", "simulation.plan", "simulation.settling", "simulation.sweep"}
    reached = set()
    while waiting:
        reached |= waiting
        waiting = {used for module in waiting for used in graph[module]} - reached
    assert "simulation.kernels.stepping" in reached
    assert [module for module in reached if module.startswith("views")] == []


@pytest.mark.parametrize(
    ("source", "culprit"),
    [
        ("import continuation.views.text", "views.text"),
        ("from continuation.views import text", "views.text"),
        ("from ..views.text import table", "views.text"),
        ("from continuation import diagram", "__init__"),
        ("class A:\n def f(self):\n  from continuation.views.text import table", "views.text"),
        ("if TYPE_CHECKING:\n pass\nelse:\n import continuation.views.text", "views.text"),
        ("if TYPE_CHECKING:\n import continuation.views.text", "views.text"),
        ("import numpy\nfrom continuation.errors import InputError", None),
    ],
)
def test_the_check_sees_each_form_of_import(source, culprit):
    graph = import_graph({"__init__": "", "errors": "", "views.text": "", "core.loop": source})
    assert upward_imports(graph) == ([("core.loop", culprit)] if culprit else [])


@pytest.mark.parametrize("opening", ["def f():", "if TYPE_CHECKING:"])
def test_the_check_sees_a_circle_within_a_layer(opening):
    sources = {"core.a": "from . import b", "core.b": f"{opening}\n from continuation.core.a import g"}
    assert set(import_cycle(import_graph(sources))) == {"core.a", "core.b"}
