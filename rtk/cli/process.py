"""Settings of the whole process, which the command makes and the library leaves alone."""

import atexit
import gc
import os

_YOUNG_OBJECTS = 200_000


def use_one_blas_thread() -> None:
    """Call before numpy loads. At our sizes a second thread costs ten times what it saves."""
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"


def collect_garbage_rarely() -> None:
    """Loading numba makes many objects and no garbage; they need no walking then or at exit."""
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)
