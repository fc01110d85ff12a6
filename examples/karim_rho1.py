"""The diagram of Karim et al. in the middle predator's death rate, beside the values that they printed."""

import continuation as ct

diagram = ct.diagram(ct.load_model("karim2025"), {"rho1": (0, 3)})
print(diagram, end="\n\n")

comparison = ct.compare(diagram)
print(comparison)
comparison.plot("z").figure.savefig("karim_rho1.png", dpi=150)
