"""Compiling for a GPU without one."""

import re
from dataclasses import dataclass
from functools import cache

from cuda.bindings import nvrtc

from gpuopt.backends import Emulator
from gpuopt.backends.nvrtc import NVRTC_OPTIONS
from gpuopt.backends.source import Source

ARCHITECTURES = (75, 80, 90, 120)
SMALL_SPILL = 2048  # bytes of stores and loads in a function's code


@dataclass
class Build:
    log: str
    ptx: str

    def spills(self):
        """The bytes spilled by each function."""
        found = re.findall(
            r"Function properties for (\w+)\n.*?(\d+) bytes spill stores, (\d+) bytes spill loads", self.log
        )
        return {name: int(stores) + int(loads) for name, stores, loads in found}

    def registers(self, kernel):
        return int(
            re.search(rf"Compiling entry function 'gpuopt_{kernel}'.*?Used (\d+) registers", self.log, re.DOTALL)[1]
        )

    def stack(self, kernel):
        """The bytes of local memory in the kernel's own frame."""
        return int(re.search(rf"Function properties for gpuopt_{kernel}\n.*?(\d+) bytes stack frame", self.log)[1])

    def parameters(self, kernel):
        """The size and alignment of each parameter, as PTX declares them."""
        listed = re.search(rf"\.entry gpuopt_{kernel}\((.*?)\)", self.ptx, re.DOTALL)[1]
        pattern = r"\.param (?:\.align (\d+) )?\.[a-z](\d+) [^,\[]*(?:\[(\d+)\])?"
        return [
            (int(bits) // 8 * int(count or 1), int(align or int(bits) // 8))
            for align, bits, count in re.findall(pattern, listed)
        ]


def _output(size, read, program):
    buffer = b" " * (size(program)[1] + 1)  # Python shares a single byte, so NVRTC must never write into one
    read(program, buffer)
    return buffer.decode(errors="replace")


def build(text, architecture, *extra):
    return _compile(text, f"-arch=sm_{architecture}", "--ptxas-options=-v", *extra)


def draft(text):
    """PTX alone and hardly optimised, which is quick and says nothing of registers."""
    return _compile(text, f"-arch=compute_{ARCHITECTURES[0]}", "-Ofc=max")


def with_kernels(source, names):
    """The source with no other entry points."""
    text = source.text
    for name in source.signatures.keys() - set(names):
        text = text.replace(source.signatures[name].entry_point(), "")
    return Source(text, {name: source.signatures[name] for name in names})


@cache
def _compile(text, *options):
    options = (*NVRTC_OPTIONS, "-ftz=true", "--no-cache", *options)
    _, program = nvrtc.nvrtcCreateProgram(text.encode(), b"kernels.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [option.encode() for option in options])
    log = _output(nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog, program)
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log
    ptx = _output(nvrtc.nvrtcGetPTXSize, nvrtc.nvrtcGetPTX, program)
    nvrtc.nvrtcDestroyProgram(program)
    return Build(log, ptx)


def assert_fit_for_gpus(source, architectures=ARCHITECTURES):
    """It compiles for each architecture and takes the parameters that the host packs.

    Only a launch bound may cost a spill, and a small one.
    """
    allowed = SMALL_SPILL if any(signature.resident_warps for signature in source.signatures.values()) else 0
    for architecture in architectures:
        built = build(source.text, architecture)
        spills = built.spills()
        assert {f"gpuopt_{name}" for name in source.signatures} <= spills.keys(), built.log
        assert max(spills.values()) <= allowed, f"sm_{architecture}: {spills}"
        assert_parameters_agree(source, built)


def assert_parameters_agree(source, built):
    for name, signature in source.signatures.items():
        packed = [signature.layout[field] for field in signature.layout.names]
        assert built.parameters(name) == [(dtype.itemsize, dtype.alignment) for dtype in packed], name


class Recorder(Emulator):
    """Notes the sources that a solve compiles, and the kernels that it launches."""

    architecture = ARCHITECTURES[0]  # so that a user's functions take the form that they have on a GPU

    def __init__(self):
        super().__init__()
        self.sources, self.launched = [], set()

    def _load(self, source, twins):
        self.sources.append(source)
        launch = super()._load(source, twins)
        return lambda signature, *rest: (self.launched.add(signature.name), launch(signature, *rest))
