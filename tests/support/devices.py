from gpuopt import BackendError
from gpuopt.backends import Cuda


def _has_gpu():
    try:
        Cuda()
    except BackendError:
        return False
    return True


GPU = ("cuda",) if _has_gpu() else ()
COMPILED = ("cpu", "emulator", *GPU)
