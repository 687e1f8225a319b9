"""Problems stated as formulas: text becomes a tree, then a graph of operations, then NumPy calls or C++."""

from gpuopt.models.formula.model import Formula
from gpuopt.models.formula.translate import Translator

__all__ = ["Formula", "Translator"]
