"""The whole bifurcation diagram of a model from one call.

>>> import continuation as ct
>>> model = ct.Model({"x": "mu + x - x^3"}, parameters={"mu": 0}, start={"x": 1})
>>> [point.label for point in ct.diagram(model, {"mu": (-1, 1)}).points]
['LP1', 'LP2']
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from continuation.comparison.compare import compare
    from continuation.comparison.result import Comparison
    from continuation.errors import (
        ContinuationError,
        ContinuationWarning,
        InputError,
        ModelError,
        SolverError,
    )
    from continuation.explore.api import continue_from, diagram, diagrams, equilibria
    from continuation.explore.loading import load_diagram
    from continuation.explore.portrait import phase_portrait
    from continuation.explore.seeds.find_cycle import find_cycle
    from continuation.model.loading import load_model
    from continuation.model.model import Model
    from continuation.results.branch import Branch
    from continuation.results.diagram import Diagram
    from continuation.results.plane_regions import PlaneRegion
    from continuation.results.portrait import PhasePortrait
    from continuation.results.regions import Region
    from continuation.settings import Settings
    from continuation.simulation.attractors import Attractor, Basins, basins
    from continuation.simulation.lyapunov import LyapunovExponents, lyapunov_exponents
    from continuation.simulation.orbits import OrbitDiagram, orbit_diagram
    from continuation.simulation.regime import Regime
    from continuation.simulation.regime_maps import RegimeMap, regime_map
    from continuation.simulation.trajectory import Trajectory, simulate
    from continuation.solution import End, Evidence, Kind, Reason, Solution, SpecialPoint

    __version__: str

# Each name is imported on first use, so that a script pays only for what it needs.
_HOMES = {
    "Attractor": "simulation.attractors",
    "Basins": "simulation.attractors",
    "Branch": "results.branch",
    "Comparison": "comparison.result",
    "ContinuationError": "errors",
    "ContinuationWarning": "errors",
    "Diagram": "results.diagram",
    "End": "solution",
    "Evidence": "solution",
    "InputError": "errors",
    "Kind": "solution",
    "LyapunovExponents": "simulation.lyapunov",
    "Model": "model.model",
    "ModelError": "errors",
    "OrbitDiagram": "simulation.orbits",
    "PhasePortrait": "results.portrait",
    "PlaneRegion": "results.plane_regions",
    "Reason": "solution",
    "Regime": "simulation.regime",
    "RegimeMap": "simulation.regime_maps",
    "Region": "results.regions",
    "Settings": "settings",
    "Solution": "solution",
    "SolverError": "errors",
    "SpecialPoint": "solution",
    "Trajectory": "simulation.trajectory",
    "basins": "simulation.attractors",
    "compare": "comparison.compare",
    "continue_from": "explore.api",
    "diagram": "explore.api",
    "diagrams": "explore.api",
    "equilibria": "explore.api",
    "find_cycle": "explore.seeds.find_cycle",
    "load_diagram": "explore.loading",
    "load_model": "model.loading",
    "lyapunov_exponents": "simulation.lyapunov",
    "orbit_diagram": "simulation.orbits",
    "phase_portrait": "explore.portrait",
    "regime_map": "simulation.regime_maps",
    "simulate": "simulation.trajectory",
}

__all__ = [
    "Attractor",
    "Basins",
    "Branch",
    "Comparison",
    "ContinuationError",
    "ContinuationWarning",
    "Diagram",
    "End",
    "Evidence",
    "InputError",
    "Kind",
    "LyapunovExponents",
    "Model",
    "ModelError",
    "OrbitDiagram",
    "PhasePortrait",
    "PlaneRegion",
    "Reason",
    "Regime",
    "RegimeMap",
    "Region",
    "Settings",
    "Solution",
    "SolverError",
    "SpecialPoint",
    "Trajectory",
    "basins",
    "compare",
    "continue_from",
    "diagram",
    "diagrams",
    "equilibria",
    "find_cycle",
    "load_diagram",
    "load_model",
    "lyapunov_exponents",
    "orbit_diagram",
    "phase_portrait",
    "regime_map",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from continuation.version import package_version

        return package_version()
    if name not in _HOMES:
        raise AttributeError(f"module 'continuation' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"continuation.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
