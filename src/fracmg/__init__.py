"""Two-sided fractional diffusion by finite volume elements and multigrid on graded meshes.

The public interface is `__all__` here, in `fracmg.gallery`, `fracmg.analysis` and `fracmg.study`.
"""

from fracmg import gallery
from fracmg.coefficients.table import Table
from fracmg.fitting.driver import fit
from fracmg.fitting.result import Fit
from fracmg.linear.interface import Multigrid
from fracmg.linear.outcome import ConvergenceError
from fracmg.meshing.mesh import Mesh
from fracmg.operators.assembly import assemble
from fracmg.operators.system import System
from fracmg.problem.ends import Flux, Outflow
from fracmg.problem.problems import Problem, Problem2D
from fracmg.solving.driver import evolve, solve
from fracmg.solving.evolution import Evolution
from fracmg.solving.solution import Solution
from fracmg.solving.solution2d import Solution2D
from fracmg.version import __version__

__all__ = [
    "ConvergenceError",
    "Evolution",
    "Fit",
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
    "fit",
    "gallery",
    "solve",
]
