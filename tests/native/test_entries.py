"""Calls from Python into the kernels, and from the kernels back."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import continuation as ct
from continuation.model.field.pointers import PointFunction
from continuation.numerics.kernels.vectors import column_extremes

ROWS = np.arange(12.0).reshape(4, 3) ** 2 % 7


@pytest.mark.parametrize(
    "rows", [np.asfortranarray(ROWS), ROWS.astype(int), ROWS.astype(">f8"), ROWS.astype("f4"), ROWS.tolist()]
)
def test_arrays_of_any_layout_are_read_and_written(rows):
    found = np.zeros((2, 6))[:, ::2]
    column_extremes(rows, 4, 3, found)
    assert found.tolist() == [ROWS.min(axis=0).tolist(), ROWS.max(axis=0).tolist()]


@pytest.mark.parametrize(
    "arguments",
    [(ROWS, 4, 3), (ROWS, "4", 3, np.zeros(6)), (ROWS + 1j, 4, 3, np.zeros(6)), (None, 4, 3, ROWS)],
)
def test_wrong_arguments_never_reach_the_machine_code(arguments):
    with pytest.raises(TypeError):
        column_extremes(*arguments)


@settings(derandomize=True, max_examples=5, deadline=None)
@given(st.sampled_from([KeyboardInterrupt, ZeroDivisionError, MemoryError]))
def test_an_exception_comes_out_through_a_kernel(kind):
    def fail(points):
        raise kind

    with pytest.raises(kind):
        PointFunction(3, (3,), fail)(ROWS)
    assert PointFunction(3, (3,), np.negative)(ROWS).tolist() == (-ROWS).tolist()


def test_threads_do_not_share_their_working_memory():
    def summary(w2):
        model = ct.load_model("abd2021").with_parameters(w2=w2)
        return ct.simulate(model, 300).states.tobytes(), str(ct.diagram(ct.load_model("karim2025")))

    values = [0.9, 1.0, 1.1]
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(summary, values)) == list(map(summary, values))
