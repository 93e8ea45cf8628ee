import os

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests' matrices are small, and idle BLAS threads would spin on the other worker's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
