"""The top predator of Satar et al. is lost at a2 = 3.2, which their simulations put at 3.38."""

import continuation as ct

diagram = ct.diagram(ct.load_model("satar2025", study="a2"))
for region in diagram.regions():
    print(f"{region.low:g} to {region.high:g}: {', '.join(map(str, region.attractors))}")

comparison = ct.compare(diagram)
for row in comparison.rows:
    if not row.agrees:
        print(f"{row.subject}: {row.quantity} is {row.computed:.6g}, not {row.published}. {row.evidence}")

comparison.plot("u").figure.savefig("satar_a2.png", dpi=150)
