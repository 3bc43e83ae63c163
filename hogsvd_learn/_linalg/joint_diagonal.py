"""One B that makes several matrices B P_i Bᵀ as diagonal as can be.

It minimises Pham's criterion, Σ_i [log det diag(B P_i Bᵀ) − log det B P_i Bᵀ], by the
quasi-Newton method of Ablin, Cardoso and Gramfort (2019).
"""

import numpy as np

from .routines import Array

_MOST_STEPS = 10  # later ones rotate only the noise
_HALVINGS = 12  # of a step, before it is given up
_SETTLED = 1e-9  # a gradient this small is zero
# Two sources with proportional shares leave the criterion flat between them.
_LEAST_CURVATURE = 1e-4


def joint_diagonaliser(blocks: Array) -> Array:
    """B, for positive definite blocks. NumPy's products take them all at once."""
    identity = B = np.eye(blocks.shape[1])
    for _ in range(_MOST_STEPS):
        diagonals = np.einsum("ikk->ik", blocks)
        gradient = (blocks / diagonals[:, :, None]).mean(axis=0) - identity
        if np.abs(gradient).max() < _SETTLED:
            break
        ratios = (1 / diagonals).T @ diagonals / len(blocks)
        curvature = np.maximum(ratios * ratios.T - 1, _LEAST_CURVATURE)
        step = (gradient.T - gradient * ratios.T) / curvature
        for halving in range(_HALVINGS):
            turn = identity + step / 2**halving
            turned = turn @ blocks @ turn.T
            gain = np.log(diagonals / np.einsum("ikk->ik", turned)).sum() / len(blocks)
            if gain + 2 * np.linalg.slogdet(turn)[1] > 0:
                break
        else:
            break
        B, blocks = turn @ B, turned
    return B
