"""Print the oldest release of each dependency that the package allows, as constraints for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["html"], *extras["pandas"], *extras["sbml"]]:
    if ">=" in requirement:
        print(requirement.replace(">=", "=="))
