"""Measurements of speed, endurance and robustness. Run them with `python -m benchmarks`."""

import os

# As the product does, and before NumPy loads: every figure is for one core.
for _variable in "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS":
    os.environ[_variable] = "1"
