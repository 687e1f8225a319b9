"""What a solution looks like. Each space is one file here and, if its values are not its genes, one header."""

from gpuopt.models.spaces.arrays import Binary, Choice, Integer, Real
from gpuopt.models.spaces.base import Segment, Space
from gpuopt.models.spaces.box import Box
from gpuopt.models.spaces.composite import Composite
from gpuopt.models.spaces.lists import Lists
from gpuopt.models.spaces.permutation import Permutation
from gpuopt.models.spaces.subset import Subset
from gpuopt.models.spaces.variable import Variable

__all__ = [
    "Binary",
    "Box",
    "Choice",
    "Composite",
    "Integer",
    "Lists",
    "Permutation",
    "Real",
    "Segment",
    "Space",
    "Subset",
    "Variable",
]
