"""Seeded models of 2 to 4 states, of kinds that are kept out of the development of the methods.

A kind that has guided a change belongs in `random_models`.
"""

from .case import rounded
from .draw import drawn


def calcium(draw):
    """Release from a store that calcium itself triggers, slowly inactivates, or limits by its messenger."""
    pump = f"{draw.log(0.6, 1.3)}*c^2/({draw.log(0.05, 0.15)}^2 + c^2)"
    messenger = "q" if draw.chance(0.4) else "P"
    opening = f"({messenger}/({messenger} + 0.13)*c/(c + {draw.log(0.06, 0.11)})*h)^3"
    closing = f"{draw.log(0.8, 1.3)}*({messenger} + 0.13)/({messenger} + 0.94)"
    equations = {
        "c": f"({draw.log(4, 8)}*{opening} + {draw.log(0.07, 0.14)})*(2 - 1.185*c) - {pump}",
        "h": f"{draw.log(0.05, 0.4)}*({closing}*(1 - h) - c*h)",
    }
    if messenger == "q":
        equations["q"] = f"{draw.log(0.02, 0.5)}*(P + {draw.log(0.1, 1)}*c^2/(0.09 + c^2) - q)"
    return draw.case(equations, "P", (0.02, draw.even(0.8, 1.6)), (0.02, 1), time=150)


def tumour(draw):
    """Effector cells that a tumour both recruits and exhausts, perhaps through a cytokine."""
    recruited = f"{draw.log(0.8, 1.6)}*E*T/({draw.log(10, 40)} + T)"
    equations = {
        "E": f"s + {recruited} - {draw.log(0.002, 0.006)}*E*T - {draw.log(0.25, 0.6)}*E",
        "T": f"T*({draw.log(1, 2.2)}*(1 - {draw.log(0.001, 0.004)}*T) - E/(1 + {draw.log(1e-4, 0.02)}*T))",
    }
    box = {"E": (0.05, 5), "T": (0.5, 500)}
    if draw.chance(0.5):
        equations["E"] += f" + {draw.log(0.05, 0.4)}*E*L/(1 + L)"
        equations["L"] = f"{draw.log(0.3, 3)}*(E*T/({draw.log(5, 50)} + T) - L)"
        box["L"] = (0.01, 3)
    return draw.case(equations, "s", (0.01, draw.even(0.4, 1)), box, time=150, logarithms=("T",))


def lake(draw):
    """Phosphorus that the mud gives back to turbid water, and plants that hold it down."""
    power = draw.whole(4, 10)
    release = f"{draw.log(0.01, 0.04)}*M*P^{power}/({draw.log(1.8, 3)}^{power} + P^{power})"
    settling = f"{draw.log(0.4, 0.9)}*P"
    equations = {
        "P": f"load - {draw.log(0.1, 0.25)}*P - {settling} + {release}",
        "M": f"{settling} - {draw.log(0.001, 0.006)}*M - {release}",
    }
    box = {"P": (0.1, 8), "M": (10, 800)}
    if draw.chance(0.5):
        equations["P"] += f" - {draw.log(0.1, 0.8)}*V*P"
        equations["V"] = f"{draw.log(0.02, 0.5)}*(1/(1 + (P/{draw.log(1, 3)})^4) - V)"
        box["V"] = (0.01, 1)
    return draw.case(equations, "load", (0.05, draw.even(1, 2.5)), box, time=2500, effort=150_000)


def stages(draw):
    """Juveniles that mature more slowly when crowded, and a predator on one stage."""
    prey = draw.some(["J", "A"], 1)[0]
    maturing = f"J/(1 + {draw.log(0.5, 2)}*J^2)"
    eaten = f"{prey}*P/(1 + {draw.log(0.01, 1)}*{prey})"
    equations = {
        "J": f"{draw.log(0.8, 2)}*A - {maturing} - {draw.log(0.03, 0.12)}*J",
        "A": f"{maturing} - {draw.log(0.07, 0.25)}*A",
        "P": f"{draw.log(0.6, 1.3)}*{eaten} - m*P",
    }
    equations[prey] += f" - {eaten}"
    return draw.case(equations, "m", (0.02, draw.even(0.7, 1.5)), (0.03, 5), time=250, logarithms=("P",))


def laser(draw):
    """Gain and a saturable absorber, both slow beside the light, with or without spontaneous emission."""
    slow, seeded = draw.log(0.02, 0.15), draw.chance(0.5)
    equations = {
        "G": f"{slow}*(pump - G - G*I)",
        "Q": f"{rounded(slow * draw.log(0.7, 2))}*({draw.even(2, 6)} - Q - {draw.even(1.3, 4)}*Q*I)",
        "I": "(G - Q - 1)*I" + (f" + {draw.log(1e-6, 1e-2)}*G" if seeded else ""),
    }
    more = {"time": rounded(15 / slow), "logarithms": () if seeded else ("I",)}
    return draw.case(equations, "pump", (1, draw.even(10, 25)), (0.05, 10), **more)


def glycolysis(draw):
    """One or two allosteric enzymes in a row, each activated by its product."""

    def enzyme(substrate, product):
        active = f"(1 + {substrate})*(1 + {product})^2"
        return f"{draw.log(2, 10)}*{substrate}*{active}/({draw.log(1e3, 1e5)} + (1 + {substrate})*{active})"

    first = enzyme("a", "b")
    equations = {"a": f"v - {first} - {draw.log(1e-3, 1e-2)}*a", "b": f"{first} - {draw.log(0.05, 0.4)}*b"}
    if draw.chance(0.4):
        second = enzyme("b", "g")
        equations["b"] += f" - {second}"
        equations["g"] = f"{second} - {draw.log(0.05, 0.4)}*g"
    elif draw.chance(0.5):
        back = f"{draw.log(0.2, 1.5)}*b^4/({draw.log(4, 12)}^4 + b^4)"
        equations = {"a": f"{equations['a']} + {back}", "b": f"{equations['b']} - {back}"}
    return draw.case(equations, "v", (0.02, draw.even(1.5, 4)), (0.3, 60), time=800)


def game(draw):
    """Shares of strategies under selection and mutation, in a cyclic game with random payoffs added."""
    shares = draw.names("x", 3, 4)
    payoffs = {}
    for i, share in enumerate(shares):
        terms = [f"{draw.even(-0.4, 0.7)}*{other}" for other in shares]
        terms += [f"{draw.even(0.5, 1.5)}*{shares[i - 1]}", f"-loss*{shares[(i + 1) % len(shares)]}"]
        payoffs[share] = " + ".join(terms)
    definitions = {"mean": " + ".join(f"{share}*({payoff})" for share, payoff in payoffs.items())}
    mutation = draw.log(3e-4, 3e-2)
    # The last share is what the others leave.
    definitions = {shares[-1]: " - ".join(["1", *shares[:-1]])} | definitions
    equations = {
        share: f"{share}*({payoffs[share]} - mean) + {mutation}*(1 - {len(shares)}*{share})"
        for share in shares[:-1]
    }
    box = (0.01, rounded(1 / (len(shares) - 1)))
    more = {"positive": False, "definitions": definitions, "time": 200}
    return draw.case(equations, "loss", (0, draw.even(2, 4)), box, **more)


def cell_cycle(draw):
    """A cyclin that switches on a kinase, which switches on the cyclin's destruction."""

    def switch(form, on, off):
        half = draw.log(0.005, 0.1)
        return f"{on}*(1 - {form})/({half} + 1 - {form}) - {off}*{form}/({half} + {form})"

    lost = f"{draw.log(0.15, 0.4)}*X*C/({draw.log(0.01, 0.1)} + C) + {draw.log(0.005, 0.03)}*C"
    feedback = f"*(1 + {draw.log(0.3, 4)}*M^2)" if draw.chance(0.6) else ""
    equations = {
        "C": f"made - ({lost})",
        "M": switch("M", f"{draw.log(2, 4)}*C/(0.5 + C){feedback}", draw.log(1, 2)),
        "X": switch("X", f"{draw.log(0.7, 1.5)}*M", draw.log(0.3, 0.6)),
    }
    return draw.case(equations, "made", (0.002, draw.even(0.15, 0.4)), (0.01, 0.95), time=120)


def galloping(draw):
    """A bar in wind, whose damping changes sign as it swings wider; perhaps with a tuned damper."""
    inner, outer = draw.log(0.3, 1), draw.log(1.5, 4)
    force = f"U - v^2*(v^2 - {inner})*(v^2 - {outer})/{rounded(inner * outer)}"
    if draw.chance(0.5):
        force = f"U + v^2 - {draw.log(0.1, 1)}*v^4"
    equations = {"x": "v", "v": f"{draw.log(0.05, 0.5)}*({force})*v - x - {draw.log(0.01, 0.5)}*x^3"}
    if draw.chance(0.5):
        tie = f"({draw.log(0.4, 2)}*(x - y) + {draw.log(0.05, 0.5)}*(v - w))"
        equations["v"] += f" - {draw.log(0.02, 0.2)}*{tie}"
        equations |= {"y": "w", "w": tie}
    bounds = (-draw.even(0.5, 2.5), draw.even(0.3, 1.5))
    return draw.case(equations, "U", bounds, (-2.5, 2.5), positive=False, time=120)


def climate(draw):
    """Ice, carbon dioxide and deep water; or two ocean boxes that mix by their densities."""
    if draw.chance(0.5):
        equations = {
            "ice": "-ice - gas",
            "gas": f"r*gas - {draw.even(0.6, 1.8)}*deep + {draw.even(0, 1.2)}*deep^2 - deep^2*gas",
            "deep": f"-{draw.even(1.1, 3)}*(ice + deep)",
        }
        return draw.case(equations, "r", (0, draw.even(1.5, 2.5)), (-2, 2), positive=False, time=100)
    mixing = f"{draw.log(2, 8)}*(1 + tanh((S - T + {draw.even(-0.05, 0.1)})/{draw.log(0.005, 0.1)}))/2"
    if draw.chance(0.5):
        mixing += f" + {draw.log(1, 10)}*(S - T)^2"
    equations = {"T": f"1 - T - ({mixing})*T", "S": f"{draw.log(0.1, 0.6)}*(F - S) - ({mixing})*S"}
    return draw.case(equations, "F", (0, draw.even(1.5, 5)), (0.02, 2), time=40)


KINDS = [calcium, tumour, lake, stages, laser, glycolysis, game, cell_cycle, galloping, climate]


def cases(seed):
    return drawn(KINDS, seed)
