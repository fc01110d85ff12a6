"""The route to chaos in the model of Abd and Naji: simulated maxima over the continued branches."""

import continuation as ct

model = ct.load_model("abd2021")
vary = {"w2": (0.7, 2.2)}

diagram = ct.diagram(model, vary, max_doublings=1)
print(diagram)

ax = diagram.plot("z", regions=False)
# Beyond BPC1 a cycle without z attracts too, and takes the paper's start.
ct.orbit_diagram(model, vary, points=200).plot("z", ax=ax, markersize=1.5)
ax.figure.savefig("abd_w2.png", dpi=150)
