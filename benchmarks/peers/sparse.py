"""python sparse.py SYSTEM pyamg|superlu TOL: solve with a sparse-matrix peer, and print JSON."""

import json
import sys
import time

import numpy as np
import scipy.sparse
import scipy.sparse.linalg


def main(path: str, peer: str, tol: str) -> None:
    _, ny = np.fromfile(path, np.int64, 2)
    diagonal, west, south, load, _ = np.fromfile(path, offset=16).reshape(5, -1)
    links = [-west[ny:], -south[1:]]
    matrix = scipy.sparse.diags([*links, diagonal, *links], [-ny, -1, 0, ny, 1], format="csr")
    matrix.eliminate_zeros()
    residuals: list[float] = []
    if peer == "pyamg":
        import pyamg

        began = time.perf_counter()
        levels = pyamg.ruge_stuben_solver(matrix)
        w = levels.solve(load, tol=float(tol), accel="cg", residuals=residuals)
    else:
        began = time.perf_counter()
        w = scipy.sparse.linalg.splu(matrix.T, permc_spec="MMD_AT_PLUS_A").solve(load)
    figures = {
        "seconds": time.perf_counter() - began,
        "iterations": max(len(residuals) - 1, 0),
        "residual": np.linalg.norm(load - matrix @ w) / np.linalg.norm(load),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
