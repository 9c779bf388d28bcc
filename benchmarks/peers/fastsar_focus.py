"""fastsar as a whole process: load, plan, form, save. It prints the seconds of the forming alone."""

import sys
import time

import fastsar
import numpy as np

mode, side = sys.argv[1], int(sys.argv[2])
setting, history = np.load("peer.npz"), np.load("history.npy")
former = {"fast": fastsar.ImageFormer, "exact": fastsar.ExactFormer}[mode](
    setting["antenna"],
    float(setting["first"]),
    float(setting["step"]),
    history.shape[1],
    side,
    side,
    10.0,
    10.0,
    backend="cpu",
    window=False,
)
start = time.perf_counter()
image = np.asarray(former(history))
print(time.perf_counter() - start)
np.save("peer.npy", image)
