"""What the sets of random models share."""

from dataclasses import replace

from .case import Case, generator, rounded

COUNT = 1000


class Draw:
    """Random numbers of four digits, ready to be written into a formula."""

    def __init__(self, random):
        self.random = random

    def even(self, low, high):
        return rounded(self.random.uniform(low, high))

    def log(self, low, high):
        return rounded(low * (high / low) ** self.random.random())

    def whole(self, low, high):
        return int(self.random.integers(low, high + 1))

    def chance(self, probability):
        return bool(self.random.random() < probability)

    def names(self, letter, low, high):
        return [f"{letter}{i + 1}" for i in range(self.whole(low, high))]

    def some(self, names, count):
        return [names[i] for i in self.random.choice(len(names), count, replace=False)]

    def case(self, equations, vary, bounds, box, *, positive=True, start=None, **more):
        """`box` is one interval for all states, or one for each."""
        box = box if isinstance(box, dict) else dict.fromkeys(equations, box)
        inside = {name: (self.log if low > 0 else self.even)(low, high) for name, (low, high) in box.items()}
        return Case(
            equations={name: text.replace("+ -", "- ") for name, text in equations.items()},
            parameters={vary: self.even(*bounds)},
            start=start or inside,
            vary=vary,
            bounds=tuple(map(rounded, bounds)),
            nonnegative=positive and self.chance(0.5),
            box=box,
            **more,
        )


def drawn(kinds, seed):
    """Models of the kinds in turn."""
    for number in range(COUNT):
        kind = kinds[number % len(kinds)]
        name = f"{kind.__name__}-{number}"
        yield replace(kind(Draw(generator(seed, name))), name=name, kind=kind.__name__)
