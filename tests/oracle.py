"""The paper, transcribed as plainly as possible. It shares no code with the package."""

from itertools import combinations

import numpy as np
from numpy.linalg import inv, norm


def H(a):
    return a.conj().T


def mean_of_quotients(matrices, pi):
    A, N = np.vstack(matrices), len(matrices)
    D = [H(Ai) @ Ai + pi * H(A) @ A for Ai in matrices]
    pairs = (Di @ inv(Dj) + Dj @ inv(Di) for Di, Dj in combinations(D, 2))
    return sum(pairs) / (N * (N - 1))


def stacked_qr(matrices):
    Q, R = np.linalg.qr(np.vstack(matrices))
    return np.split(Q, np.cumsum([len(Ai) for Ai in matrices])[:-1]), R


def algorithm_2(Qs, X):
    aligned = []
    while X.shape[1]:
        strongest = max(Qs, key=lambda Qi, X=X: norm(Qi @ X, 2))
        right = H(np.linalg.svd(strongest @ X)[2])
        aligned.append(X @ right[:, 0])
        X = X @ right[:, 1:]
    return np.array(aligned).T


def algorithm_1(matrices, pi, epsilon=1e-9):
    """τ (falling), σ, V and the number of isolated directions."""
    (Qs, R), N = stacked_qr(matrices), len(matrices)
    T = sum(inv(H(Qi) @ Qi + pi * np.eye(len(R))) for Qi in Qs) / N
    tau, Z = np.linalg.eigh(T)
    tau, Z = tau[::-1], Z[:, ::-1].copy()
    tau_min, tau_max = 1 / (1 / N + pi), (N - 1) / (N * pi) + 1 / (N * (1 + pi))
    isolated = (tau_max - tau) / (tau_max - tau_min) <= epsilon
    if isolated.any():
        Z[:, isolated] = algorithm_2(Qs, Z[:, isolated])
    sigma = np.array([norm(Qi @ Z, axis=0) for Qi in Qs])
    return tau, sigma, H(R) @ Z, isolated.sum()


def shrunk_matrices(X, y, shrinkage, max_rank=None):
    """Matrices with the shrunk second moments, in the basis that is also returned."""
    A, labels = X / np.sqrt(len(X)), np.unique(y)
    _, values, axes = np.linalg.svd(A, full_matrices=False)
    rank = max_rank or np.linalg.matrix_rank(A)
    prior = np.sqrt(shrinkage * np.mean(values[:rank] ** 2) / len(labels)) * np.eye(
        rank
    )
    data = np.sqrt(1 - shrinkage) * A @ axes[:rank].T
    return [np.vstack([data[y == label], prior]) for label in labels], axes[:rank]
