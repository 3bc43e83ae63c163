"""The method of Kempf, Goulart and Duncan, made safe in floating point.

The letters are the paper's: N matrices A_i, their stack A = QR, and the eigenvectors Z
of T_π. Two are ours: P_i = Q_iᴴQ_i, and c = 1/N.
"""
