"""Coexistence in the model of Satar et al. ends at a fold in a1, where cycles are born too."""

import continuation as ct

diagram = ct.diagram(ct.load_model("satar2025"), {"a1": (0.02, 0.25)})
fold = diagram["LP1"]
print(f"{fold.subtype} point at a1 = {fold.parameters['a1']:.8f}, omega = {fold.coefficients['omega']:.6f}")

for solution in diagram.at(a1=0.14):
    print(solution)

diagram.plot("w").figure.savefig("satar_a1.png", dpi=150)
