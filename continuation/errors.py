"""The errors and the warning that the package raises."""


class ContinuationError(Exception):
    """The base of every error raised here. Its message names the cause and the remedy.

    >>> import continuation as ct
    >>> try:
    ...     ct.Model({"x": "r*x"}, start={"x": 1})
    ... except ct.ContinuationError as error:
    ...     print(isinstance(error, ct.ModelError))
    True
    """


class ModelError(ContinuationError, ValueError):
    """The equations, names or values of a model are not valid.

    >>> import continuation as ct
    >>> try:
    ...     ct.Model({"x": "2x"}, start={"x": 1})
    ... except ct.ModelError as error:
    ...     print("2*x" in str(error))
    True
    """


class InputError(ContinuationError, ValueError):
    """An argument or a file is not valid.

    >>> import continuation as ct
    >>> try:
    ...     ct.diagram(ct.load_model("karim2025"), {"rho1": (3, 0)})
    ... except ct.InputError as error:
    ...     print("reversed" in str(error))
    True
    """


class UnknownNameError(InputError, KeyError):
    """A label or column was looked up that does not exist."""

    __str__ = Exception.__str__  # KeyError would put the message in quotes


class SolverError(ContinuationError, RuntimeError):
    """The input is valid, but the solution asked for was not found.

    >>> import continuation as ct
    >>> try:
    ...     ct.diagram(ct.Model({"x": "a + x^2"}, parameters={"a": 1}, start={"x": 0}), {"a": (1, 2)})
    ... except ct.SolverError as error:
    ...     print("no equilibrium" in str(error).lower())
    True
    """


class ContinuationWarning(UserWarning):
    """A result is incomplete or in doubt; the message says where.

    >>> import warnings, continuation as ct
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ct.ContinuationWarning)  # accept complete diagrams only
    ...     diagram = ct.diagram(ct.load_model("karim2025"), {"rho1": (2.2, 3)})
    """
