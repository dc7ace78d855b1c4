"""Two-sided fractional diffusion by finite volume elements and multigrid on graded meshes.

The public interface is `__all__` here, in `fracmg.gallery`, `fracmg.analysis` and `fracmg.study`.
"""

from fracmg import gallery
from fracmg.discretisation.system import System, assemble
from fracmg.model.boundary import Flux, Outflow
from fracmg.model.mesh import Mesh
from fracmg.model.problem import Problem
from fracmg.model.problem2d import Problem2D
from fracmg.model.table import Table
from fracmg.solvers.driver import evolve, solve
from fracmg.solvers.evolution import Evolution
from fracmg.solvers.multigrid.interface import Multigrid
from fracmg.solvers.outcome import ConvergenceError
from fracmg.solvers.solution import Solution
from fracmg.solvers.solution2d import Solution2D
from fracmg.version import __version__

__all__ = [
    "ConvergenceError",
    "Evolution",
    "Flux",
    "Mesh",
    "Multigrid",
    "Outflow",
    "Problem",
    "Problem2D",
    "Solution",
    "Solution2D",
    "System",
    "Table",
    "__version__",
    "assemble",
    "evolve",
    "gallery",
    "solve",
]
