"""TauFactor, with its defaults, on the pores of a TIFF stack. Prints JSON."""

import json
import sys
import time

import taufactor
import tifffile
import torch

torch.set_num_threads(1)
pores = 1 * (tifffile.imread(sys.argv[1]) == 0)
began = time.perf_counter()
solver = taufactor.Solver(pores, device="cpu")
solver.solve(verbose=False)
found = {"tortuosity": solver.tau.item(), "iterations": solver.iter}
print(json.dumps(found | {"seconds": time.perf_counter() - began}))
