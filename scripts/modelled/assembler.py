"""One kernel as NVRTC builds it, which needs no GPU."""

import hashlib
import json
import re
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from gpuopt.backends.cuda import NVRTC_OPTIONS
from gpuopt.backends.source import Source
from gpuopt.backends.toolchain import cache_folder
from gpuopt.errors import BackendError, CompileError


class Assembled(NamedTuple):
    ptx: str
    registers: int
    spilled_bytes: int  # of stores and loads in the code


def assembled(source: Source, kernel: str, architecture: int) -> Assembled:
    text = source.text
    for name in source.signatures.keys() - {kernel}:
        text = text.replace(source.signatures[name].entry_point(), "")
    return _cached(text, (*NVRTC_OPTIONS, "-ftz=true", f"-arch=sm_{architecture}", "--ptxas-options=-v", "--no-cache"))


@cache
def _cached(text: str, options: tuple[str, ...]) -> Assembled:
    try:
        from cuda.bindings import nvrtc
    except ImportError:
        raise BackendError('modelling a GPU needs NVRTC; pip install "gpuopt[test]"') from None
    key = hashlib.sha256(f"{nvrtc.nvrtcVersion()}{options}{text}".encode()).hexdigest()[:32]
    path = cache_folder() / f"{key}.json"
    with suppress(OSError, ValueError):
        return Assembled(*json.loads(path.read_text(encoding="utf-8")))

    _, program = nvrtc.nvrtcCreateProgram(text.encode(), b"kernels.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [option.encode() for option in options])
    log = bytes(nvrtc.nvrtcGetProgramLogSize(program)[1] + 1)
    nvrtc.nvrtcGetProgramLog(program, log)
    if status != nvrtc.nvrtcResult.NVRTC_SUCCESS:
        raise CompileError(f"NVRTC failed:\n{log.decode(errors='replace')}")
    ptx = bytes(nvrtc.nvrtcGetPTXSize(program)[1] + 1)
    nvrtc.nvrtcGetPTX(program, ptx)
    nvrtc.nvrtcDestroyProgram(program)

    registers = int(re.findall(rb"Used (\d+) registers", log)[0])
    built = Assembled(ptx.rstrip(b"\0").decode(), registers, sum(map(int, re.findall(rb"(\d+) bytes spill", log))))
    with suppress(OSError):
        path.write_text(json.dumps(built), encoding="utf-8")
    return built
