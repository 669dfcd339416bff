"""The dominant eigenvalue and eigenvectors of a non-negative matrix, reducible or cyclic too.

They are worked out class by class, where a class is a set of stages that all lead to one another.
So λ is real, what should be 0 is exactly 0, and a tie between classes is known to be one.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]

TIE = 1e-10


def paths_in(matrix: Matrix) -> NDArray[np.bool_]:
    """Where I + the matrix + its square + … is not 0; also for a stack of matrices."""
    paths = (matrix != 0) | np.eye(matrix.shape[-1], dtype=bool)
    for _ in range(matrix.shape[-1].bit_length()):
        paths = paths.astype(float) @ paths > 0
    return paths


class Spectrum:
    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self.leads = paths_in(matrix).T  # [i, j]: whether stage i is j, or can lead to it
        self.classes = list(np.unique(self.leads & self.leads.T, axis=0))
        self._blocks = [matrix[np.ix_(each, each)] for each in self.classes]
        self.roots = [float(np.linalg.eigvals(block).real.max()) for block in self._blocks]
        self.dominant = max(self.roots)

    @property
    def leaders(self) -> list[NDArray[np.bool_]]:
        """The classes that grow at the dominant rate."""
        pairs = zip(self.classes, self.roots, strict=True)
        return [each for each, root in pairs if root >= self.dominant * (1 - TIE)]

    @property
    def second_modulus(self) -> float:
        moduli = np.sort(
            np.abs(np.concatenate([_nonzero_eigenvalues(block) for block in self._blocks]))
        )
        return float(moduli[-2]) if len(moduli) > 1 else 0.0

    def right_vector(self) -> Any:
        """Adding up to 1; None if there are several."""
        last = [
            one
            for one in self.leaders
            if sum(self.leads[np.ix_(one, other)].any() for other in self.leaders) == 1
        ]
        if len(last) > 1 or self.dominant == 0:
            return None
        (core,) = last
        rest = self.leads[core].any(axis=0) & ~core
        values, vectors = np.linalg.eig(self.matrix[np.ix_(core, core)])
        vector = np.zeros(len(core))
        vector[core] = np.abs(vectors[:, values.real.argmax()])
        shifted = self.dominant * np.eye(rest.sum()) - self.matrix[np.ix_(rest, rest)]
        vector[rest] = np.abs(
            np.linalg.solve(shifted, self.matrix[np.ix_(rest, core)] @ vector[core])
        )
        return vector / vector.sum()


def _nonzero_eigenvalues(matrix: Matrix) -> Any:
    """Null spaces go first, since rounding turns a k-fold 0 into about 1e-16 ** (1 / k)."""
    from scipy.linalg import matrix_balance  # slow to load, and a plain run never needs it

    matrix, _ = matrix_balance(matrix)
    noise = 1e-14 * len(matrix) * np.abs(matrix).max()
    while len(matrix):
        left, sizes, _ = np.linalg.svd(matrix)
        if sizes[-1] > noise:
            break
        basis = left[:, sizes > noise]
        matrix = basis.T @ matrix @ basis
    return np.linalg.eigvals(matrix)
