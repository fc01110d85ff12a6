"""Seeded models of 2 to 6 states, with ranges in which many are multistable or oscillate."""

import math

import numpy as np

from .case import rounded
from .draw import drawn


def gene_circuit(draw):
    """A ring of regulation, with some genes that activate themselves and some links across."""
    genes, equations = draw.names("x", 2, 6), {}

    def hill(gene, activates):
        power, half = draw.whole(2, 5), draw.log(0.6, 2)
        return f"{gene if activates else half}^{power}/({half}^{power} + {gene}^{power})"

    for i, gene in enumerate(genes):
        control = hill(genes[i - 1], draw.chance(0.25))
        if draw.chance(0.3):
            control = f"({control} + {draw.log(0.3, 1.5)}*{hill(gene, True)})"
        if draw.chance(0.2):
            control += f"*{hill(*draw.some(genes, 1), draw.chance(0.3))}"
        strength = draw.log(3, 12) if i else "a"
        equations[gene] = f"{draw.log(0.01, 0.2)} + {strength}*{control} - {draw.log(0.6, 1.5)}*{gene}"
    return draw.case(equations, "a", (0.2, draw.log(8, 25)), (0.03, 12), time=40)


def mass_action(draw):
    """A driven ring of conversions, some autocatalytic. A ligand that binds one form adds a second total."""
    binds = draw.chance(0.4)
    forms = draw.names("c", 3, 4 if binds else 6)
    # A slow way back round the ring makes an oscillator, and a fast one a switch.
    steps, back = [], (0.05, 1) if draw.chance(0.5) else (3, 30)
    for i, form in enumerate(forms):
        source = forms[i - 1]
        if i == 0 or (i > 1 and draw.chance(0.25)):
            order = 2 if i == 0 or draw.chance(0.5) else 1
            steps.append((draw.log(3, 20), [source, *[form] * order], [form] * (order + 1)))
            steps.append((draw.log(0.002, 0.05), [source], [form]))
        else:
            steps.append(("k" if i == 1 else draw.log(*back), [source], [form]))
    if draw.chance(0.4):
        source, product, catalyst = draw.some(forms, 3)
        steps.append((draw.log(0.1, 3), [source, catalyst], [product, catalyst]))
    species = forms + ["ligand", "bound"] * binds
    if binds:
        free = [*draw.some(forms, 1), "ligand"]
        steps += [(draw.log(0.3, 30), free, ["bound"]), (draw.log(0.1, 10), ["bound"], free)]
    changes = tuple(tuple(made.count(s) - used.count(s) for s in species) for _, used, made in steps)
    fluxes = ["*".join([str(rate), *used]) for rate, used, _ in steps]
    equations = {
        name: " + ".join(f"{change[i]}*{flux}" for change, flux in zip(changes, fluxes) if change[i])
        for i, name in enumerate(species)
    }
    start = {name: draw.log(0.15, 1) for name in species}
    box = (0, rounded(sum(start.values())))
    return draw.case(equations, "k", (0.1, draw.log(2, 12)), box, start=start, time=100, reactions=changes)


def wilson_cowan(draw):
    """Excitatory and inhibitory populations in turn, coupled strongly within a pair and weakly beyond."""
    cells, equations = draw.names("u", 2, 6), {}
    for i, cell in enumerate(cells):
        inputs = [str(draw.even(-7, -3) if i % 2 else draw.even(-4, -1)) if i else "P"]
        for j, other in enumerate(cells):
            if i // 2 == j // 2:
                weight = draw.even(0, 3) if i % 2 and j % 2 else draw.even(8, 16)
            elif draw.chance(0.5):
                weight = draw.even(0, 4)
            else:
                continue
            inputs.append(f"{-weight if j % 2 else weight}*{other}")
        ready = f"(1 - {cell})" if draw.chance(0.2) else "1"
        lag = draw.log(1, 4) if i % 2 else draw.log(0.7, 1.4)
        equations[cell] = f"(-{cell} + {ready}/(1 + exp(-({' + '.join(inputs)}))))/{lag}"
    return draw.case(equations, "P", (draw.even(-7, -4), draw.even(0, 4)), (0, 1), time=50)


def epidemic(draw):
    """Immunity that wanes through several stages, nonlinear incidence, and treatment that saturates."""
    immune, latent = draw.names("R", 1, 3), draw.chance(0.3)
    closed, people = draw.chance(0.5), 10 ** (3 * draw.whole(0, 2))
    sick = f"I/{people}" if people > 1 else "I"
    force = draw.some(
        [
            f"{sick}*(1 + {draw.log(5, 60)}*{sick})",
            f"{draw.log(20, 100)}*({sick})^2/(1 + {draw.log(10, 300)}*({sick})^2)",
            f"{sick}/(1 + {draw.log(1, 100)}*({sick})^2)",
        ],
        1,
    )[0]
    waning, death = rounded(len(immune) * draw.log(0.02, 0.3)), draw.log(0.001, 0.02)
    treated = f" + {draw.log(0.3, 3)}*I/(1 + {draw.log(20, 200)}*{sick})" if draw.chance(0.5) else ""
    outflows = {"S": f"beta*S*{force}"} | ({"E": f"{draw.log(1, 8)}*E"} if latent else {})
    outflows |= {"I": f"I{treated}"} | {stage: f"{waning}*{stage}" for stage in immune}
    stages = list(outflows)
    equations = {s: f"{outflows[stages[i - 1]]} - ({outflows[s]})" for i, s in enumerate(stages)}
    start = dict.fromkeys(stages, 0.02 * people) | {"S": rounded(people * (1.02 - 0.02 * len(stages)))}
    if closed:
        unit = np.eye(len(stages), dtype=int)
        more = {"reactions": tuple(map(tuple, (unit - np.roll(unit, 1, axis=0)).tolist()))}
    else:
        equations = {stage: f"{text} - {death}*{stage}" for stage, text in equations.items()}
        equations["S"] += f" + {rounded(death * people)}"
        more = {}
    box = dict.fromkeys(stages, (1e-3 * people, 0.3 * people)) | {"S": (0.2 * people, people)}
    logarithms = () if latent else ("I",)
    bounds = (0.2, draw.log(1.8, 4.5))
    return draw.case(equations, "beta", bounds, box, start=start, time=150, logarithms=logarithms, **more)


def competition(draw):
    """Competitors at random, or each beating the next round a ring; with immigrants or without."""
    species, equations = draw.names("n", 2, 6), {}
    ring, immigrants = len(species) > 2 and draw.chance(0.6), draw.chance(0.4)
    immigrants |= ring and draw.chance(0.6)
    for i, name in enumerate(species):
        crowding = [name]
        for j, other in enumerate(species):
            if j != i:
                beaten = (j - i) % len(species) == 1
                low, high = ((1.7, 3) if beaten else (0.3, 0.9)) if ring else (0.3, 1.7)
                crowding.append(f"{draw.even(low, high)}*{other}")
        allee = f"*{name}/({draw.log(0.02, 0.2)} + {name})" if not ring and draw.chance(0.25) else ""
        equations[name] = f"{draw.log(0.6, 1.6)}*{name}*({1 if i else 'K'}{allee} - ({' + '.join(crowding)}))"
        if immigrants:
            equations[name] += f" + {draw.log(1e-6, 1e-2)}"
    logarithms = () if immigrants else tuple(species)
    bounds = (draw.even(0.3, 0.8), draw.even(1.3, 2.2))
    return draw.case(equations, "K", bounds, (0.01, 1.5), time=120, logarithms=logarithms)


def mutualism(draw):
    """Two guilds whose benefits saturate, and which mostly cannot live without each other."""
    plants, animals, equations = draw.names("p", 1, 3), draw.names("a", 1, 3), {}
    for guild, partners in (plants, animals), (animals, plants):
        for name in guild:
            chosen = draw.some(partners, draw.whole(1, len(partners)))
            gain = " + ".join(f"{draw.log(1, 4)}*{partner}" for partner in chosen)
            crowding = " + ".join(f"{1 if n == name else draw.even(0.05, 1.2)}*{n}" for n in guild)
            growth = draw.even(-0.6, 0.15) if guild is plants else f"{draw.even(-0.2, 0.2)} - m"
            benefit = f"({gain})/(1 + {draw.log(0.2, 0.7)}*({gain}))"
            equations[name] = f"{name}*({growth} + {benefit} - ({crowding}))"
    bounds = (0, draw.even(0.8, 2.5))
    return draw.case(equations, "m", bounds, (0.02, 4), time=40, logarithms=tuple(equations))


def chemostat(draw):
    """Microbes on one substrate that may inhibit them, with yields that vary and perhaps a toxic product."""
    microbes, feed, toxic = draw.names("x", 1, 4), draw.log(3, 20), draw.chance(0.3)
    uptakes, equations = [], {}
    for name in microbes:
        inhibition = f" + s^2/{draw.log(0.5, 5)}" if draw.chance(0.75) else ""
        growth = f"{draw.log(1, 2.5)}*s/({draw.log(0.2, 2)} + s{inhibition})"
        if toxic:
            growth += f"/(1 + (p/{draw.log(0.5, 5)})^2)"
        crop = f"({draw.log(0.01, 0.1)} + {draw.log(0.1, 0.6)}*s^{draw.whole(1, 2)})"
        uptakes.append(f"{name}*{growth}/{crop if draw.chance(0.7) else draw.even(0.3, 0.8)}")
        equations[name] = f"{name}*({growth} - D)"
    equations["s"] = f"D*({feed} - s) - ({' + '.join(uptakes)})"
    if toxic:
        equations["p"] = f"{draw.log(0.1, 1)}*{microbes[0]} - D*p"
    bounds = (0.05, draw.even(0.5, 0.9))
    return draw.case(equations, "D", bounds, (0.01, feed), time=100, logarithms=tuple(microbes))


def reactor(draw):
    """Cooled stirred tanks in series, or one tank with two exothermic reactions in a row."""
    heat, cooling = draw.even(10, 22), draw.even(1.2, 3.5)
    activation = draw.even(20, 60) if draw.chance(0.5) else None

    def arrhenius(temperature):
        return f"exp({temperature}/(1 + {temperature}/{activation}))" if activation else f"exp({temperature})"

    equations, tanks = {}, draw.some([1, 1, 1, 2, 2, 3], 1)[0]
    for i in range(1, tanks + 1):
        rate = f"{draw.log(0.7, 1.4)}*Da*a{i}*{arrhenius(f'T{i}')}"
        feed, warmth = (f"a{i - 1}", f"T{i - 1}") if i > 1 else (1, 0)
        equations[f"a{i}"] = f"{feed} - a{i} - {rate}"
        equations[f"T{i}"] = f"{warmth} - {rounded(1 + cooling)}*T{i} + {heat}*{rate}"
    if tanks == 1 and draw.chance(0.5):
        second = f"{draw.log(0.003, 0.1)}*Da*b*{arrhenius('T1')}"
        equations["b"] = f"-b + {rate} - {second}"
        equations["T1"] += f" + {draw.even(1, 8)}*{second}"
    box = {name: (0, 6 if name.startswith("T") else 1) for name in equations}
    return draw.case(equations, "Da", (0.01, draw.even(0.15, 0.4)), box, time=10)


def rotators(draw):
    """Pinned phase oscillators, or damped pendulums under torque. The pinning leaves no phase neutral."""
    heavy = draw.chance(0.5)
    angles, equations, box = draw.names("phi", *((1, 3) if heavy else (2, 4))), {}, {}
    for i, angle in enumerate(angles):
        terms = [str(draw.even(-0.3, 0.9)) if i else "drive", f"{-draw.even(0.6, 1.4)}*sin({angle})"]
        if draw.chance(0.3):
            terms.append(f"{-draw.even(0.2, 0.8)}*sin(2*{angle})")
        for other in angles:
            if other != angle and draw.chance(0.8):
                lag = f" + {draw.even(-1, 1)}" if draw.chance(0.4) else ""
                terms.append(f"{draw.even(-0.3, 1.2)}*sin({other} - {angle}{lag})")
        box[angle] = (-math.pi, math.pi)
        if heavy:
            speed = f"w{i + 1}"
            equations |= {angle: speed, speed: f"{' + '.join(terms)} - {draw.log(0.2, 1.2)}*{speed}"}
            box[speed] = (-4, 4)
        else:
            equations[angle] = " + ".join(terms)
    bounds = (0, draw.even(1.5, 3.5))
    return draw.case(equations, "drive", bounds, box, positive=False, time=50, angles=tuple(angles))


def slow_fast(draw):
    """Relaxation oscillators: nerve-like, chemical, or a switch whose threshold follows it slowly."""
    form, slow = draw.whole(0, 3), draw.log(0.002, 0.08)
    more = {"time": rounded(6 / slow), "effort": 150_000}
    if form == 0:
        cells, equations = range(1, draw.whole(1, 2) + 1), {}
        for i in cells:
            coupling = "".join(f" + {draw.log(0.02, 0.5)}*(v{j} - v{i})" for j in cells if j != i)
            equations[f"v{i}"] = f"v{i} - v{i}^3/3 - w{i} + {'J' if i == 1 else draw.even(0, 0.6)}{coupling}"
            equations[f"w{i}"] = f"{slow}*(v{i} + {draw.even(0.4, 0.9)} - {draw.even(0.3, 1.8)}*w{i})"
        return draw.case(equations, "J", (-0.5, 2), (-2, 2), positive=False, **more)
    if form == 1:
        small = draw.log(0.001, 0.02)
        equations = {"x": f"(x*(1 - x) - f*z*(x - {small})/(x + {small}))/{slow}", "z": "x - z"}
        return draw.case(equations, "f", (0.2, 3.2), (0.003, 1), **more | {"time": 20})
    if form == 2:
        equations = {
            "x": f"y - x^3 + {draw.even(2.6, 3.2)}*x^2 - z + J",
            "y": "1 - 5*x^2 - y",
            "z": f"{draw.log(0.005, 0.03)}*({draw.even(2, 4)}*(x + 1.6) - z)",
        }
        box = {"x": (-2, 2), "y": (-10, 1), "z": (0, 4)}
        return draw.case(equations, "J", (0.5, 5), box, positive=False, **more | {"time": 500})
    lags = draw.names("y", 1, 3)
    equations = {"x": f"-x + tanh({draw.even(1.3, 4)}*x - {draw.even(0.8, 4)}*{lags[-1]} + J)"}
    for source, lag in zip(["x", *lags], lags):
        equations[lag] = f"{rounded(slow * len(lags) * draw.log(0.7, 1.5))}*({source} - {lag})"
    return draw.case(equations, "J", (-2.5, 2.5), (-1, 1), positive=False, **more)


def goodwin(draw):
    """A chain whose end represses its start, in random units. Decay that saturates lets it oscillate."""
    chain, equations = draw.names("g", 3, 6), {}
    unit, pace, power = draw.log(0.01, 100), draw.log(0.01, 10), draw.whole(3, 12)
    power += 0.5 * draw.chance(0.3)
    for i, name in enumerate(chain):
        made = f"{draw.log(0.6, 1.6)}*{chain[i - 1]}" if i else f"v/(1 + ({chain[-1]}/{unit})^{power})"
        lost = f"{draw.log(0.3, 1)}*{name}"
        if draw.chance(0.4):
            half = rounded(unit * draw.log(0.03, 0.5))
            most = rounded(unit * draw.log(0.4, 1.2))
            lost = f"{most}*{name}/({half} + {name}) + {draw.log(0.05, 0.3)}*{name}"
        if i == 1 and draw.chance(0.3):
            made += f"*(1 + {draw.log(1, 5)}*{name}^2/({unit}^2 + {name}^2))"
        equations[name] = f"{pace}*({made} - ({lost}))"
    bounds, box = (0.05 * unit, draw.log(1.5, 6) * unit), (rounded(0.03 * unit), rounded(4 * unit))
    return draw.case(equations, "v", bounds, box, time=rounded(60 / pace))


KINDS = [
    gene_circuit,
    mass_action,
    wilson_cowan,
    epidemic,
    competition,
    mutualism,
    chemostat,
    reactor,
    rotators,
    slow_fast,
    goodwin,
]


def cases(seed):
    return drawn(KINDS, seed)
