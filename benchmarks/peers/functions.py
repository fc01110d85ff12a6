"""A job's equations as the Python function that bifpy and pycont-lite take."""

import numpy as np
import sympy


def rates_function(job, reduced):
    """f(states, parameters), with the parameters in the job's order. It also takes bifpy's symbols."""
    symbols = {name: sympy.Symbol(name) for name in (*job.equations, *job.parameters)}
    rates = [sympy.parse_expr(rate, symbols) for rate in job.equations_of(reduced).values()]
    arguments = [[symbols[name] for name in names] for names in (job.equations, job.parameters)]
    return sympy.lambdify(arguments, rates, [{"exp": np.exp}])
