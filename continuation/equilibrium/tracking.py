"""Keep each eigenvalue in its own slot along a branch."""

from itertools import combinations

import numpy as np

from continuation.arrays import Array


def matched(eigenvalues: Array, earlier: Array) -> Array:
    """The eigenvalues, ordered so that no exchange of two lowers the squared distance to `earlier`.

    Squared distances keep real eigenvalues in their order, however far they all move.
    """
    if len(earlier) < 6:  # LAPACK mostly keeps its own order, and plain Python is quicker to confirm that
        pairs = combinations(zip(eigenvalues.tolist(), earlier.tolist()), 2)
        if all(((a - b) * (c - d).conjugate()).real > 0 for (a, c), (b, d) in pairs):
            return eigenvalues
    ordered = np.empty(len(earlier), complex)
    ordered[earlier.argsort()] = np.sort(eigenvalues)
    gaps = (earlier[:, None] - earlier).conj()
    for _ in range(10 * len(earlier)):
        agreement = (gaps * (ordered[:, None] - ordered)).real
        worst = agreement.argmin()
        if agreement.item(worst) >= 0:
            break
        i, j = divmod(worst, len(earlier))
        ordered[i], ordered[j] = ordered[j], ordered[i]
    return ordered
