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


def standardised_classes(X, y, weights):
    """Standardised rows, each class's row weights (N × m, summing to 1), and how."""
    members = (y == np.unique(y)[:, None]) * weights
    members = members / members.sum(axis=1, keepdims=True) / len(members)
    mean = members.sum(axis=0) @ X
    total = members.sum(axis=0) @ (X - mean) ** 2
    between = np.mean((len(members) * members @ X - mean) ** 2, axis=0)
    M = np.sum(members.sum(axis=1) ** 2 / (members**2).sum(axis=1))
    spread = np.sqrt(((total - between) * M + 3 * total) / (M - len(members) + 3))
    return (X - mean) / spread, members, mean, spread


def gcv(Z, members, n_observations, shrinkage):
    """The generalised cross-validation error of ridge regression on the indicators."""
    roots = np.sqrt(members.sum(axis=0))[:, None]
    A, Y = roots * Z, roots * ((members.T > 0) - 1 / len(members))
    ridge = shrinkage / (1 - shrinkage) * np.trace(A.T @ A) / np.linalg.matrix_rank(A)
    hat = A @ np.linalg.solve(A.T @ A + ridge * np.eye(A.shape[1]), A.T)
    return norm(Y - hat @ Y) ** 2 / (1 - (1 + np.trace(hat)) / n_observations) ** 2


def discriminant(X, y, weights, pi, shrinkage, pooling, max_rank=None):
    """τ, owners, patterns and a function giving the features, in falling order."""
    Z, members, mean, spread = standardised_classes(X, y, weights)
    N, A = len(members), np.sqrt(members.sum(axis=0))[:, None] * Z
    r = max_rank or np.linalg.matrix_rank(A, 1e-9)
    axes = np.linalg.svd(A)[2][:r]
    Z = Z @ axes.T
    means = N * members @ Z
    S = [(Z - m).T * w @ (Z - m) for m, w in zip(means, members, strict=True)]
    ridge = shrinkage * np.sum((A @ axes.T) ** 2) / r * np.eye(r)
    C = []
    for Si, m in zip(S, means, strict=True):
        Ci = np.outer([*m, 1], [*m, 1]) / N
        Ci[:r, :r] += (1 - pooling) * Si + pooling * sum(S) / N
        C.append((1 - shrinkage) * Ci + np.pad(ridge / N, (0, 1)))
    L = np.linalg.cholesky(sum(C))
    P = [inv(L) @ Ci @ inv(L).T for Ci in C]
    tau, vectors = np.linalg.eigh(sum(inv(Pi + pi * np.eye(r + 1)) for Pi in P) / N)
    tau, vectors = tau[::-1][:r], vectors[:, ::-1][:, :r]
    owners = np.argmax([np.diag(vectors.T @ Pi @ vectors) for Pi in P], axis=0)
    F = inv(L).T @ vectors
    scale = np.sqrt(np.diag(F[:r].T @ ((1 - shrinkage) * sum(S) + ridge) @ F[:r]))
    scale = scale * np.sign((means @ F[:r] + F[r])[owners, range(r)])
    patterns = ((L @ vectors)[:r] * scale).T @ axes * spread
    return (
        tau,
        owners,
        patterns,
        lambda X: ((X - mean) / spread @ axes.T @ F[:r] + F[r]) / scale,
    )
