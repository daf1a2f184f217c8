from conicbundle.bundle.evaluation import Evaluation as Evaluation
from conicbundle.bundle.evaluation import Minorant as Minorant
from conicbundle.bundle.evaluation import OracleError as OracleError
from conicbundle.bundle.evaluation import OutsideDomain as OutsideDomain
from conicbundle.bundle.evaluation import Request as Request
from conicbundle.bundle.functions.box_support import BoxSupport as BoxSupport
from conicbundle.bundle.functions.max_eigenvalue import (
    MatrixFreeMaxEigenvalue as MatrixFreeMaxEigenvalue,
)
from conicbundle.bundle.functions.max_eigenvalue import MaxEigenvalue as MaxEigenvalue
from conicbundle.bundle.functions.norm import Norm as Norm
from conicbundle.bundle.functions.quadratic import Quadratic as Quadratic
from conicbundle.bundle.minimize import maximize as maximize
from conicbundle.bundle.minimize import minimize as minimize
from conicbundle.bundle.problem.batch import Batch as Batch
from conicbundle.bundle.problem.compose import Compose as Compose
from conicbundle.bundle.problem.compose import Penalty as Penalty
from conicbundle.bundle.problem.on_worker import OnWorker as OnWorker
from conicbundle.bundle.problem.oracle import Oracle as Oracle
from conicbundle.bundle.solver import BundleSolver as BundleSolver
from conicbundle.graphs.bisection import bisection as bisection
from conicbundle.graphs.generators.rudy import rudy as rudy
from conicbundle.graphs.graph import Graph as Graph
from conicbundle.graphs.maxcut import maxcut as maxcut
from conicbundle.graphs.minmax import minmax_bisection as minmax_bisection
from conicbundle.graphs.qubo import ising as ising
from conicbundle.graphs.qubo import qubo as qubo
from conicbundle.graphs.verification.verify import verify as verify
from conicbundle.interop.scipy import scipy_method as scipy_method
from conicbundle.io.graph_file import read_graph as read_graph
from conicbundle.io.mps import read_mps as read_mps
from conicbundle.io.sdpa import read_sdpa as read_sdpa
from conicbundle.io.sdpa import write_sdpa as write_sdpa
from conicbundle.linalg.affine.coefficients import BlockDiagonal as BlockDiagonal
from conicbundle.linalg.affine.coefficients import LowRank as LowRank
from conicbundle.qp.problem import QuadraticProgram as QuadraticProgram
from conicbundle.qp.solve import solve_qp as solve_qp
from conicbundle.runtime.errors import InputError as InputError
from conicbundle.runtime.status import Status as Status
from conicbundle.sdp.completion import complete_matrix as complete_matrix
from conicbundle.sdp.completion import random_completion as random_completion
from conicbundle.sdp.lovasz.theta import theta as theta
from conicbundle.sdp.problem import SemidefiniteProgram as SemidefiniteProgram
from conicbundle.sdp.solve import solve_sdp as solve_sdp
from conicbundle.subproblem.kkt.comparison import KKTComparison as KKTComparison
from conicbundle.subproblem.kkt.system import KKTSolution as KKTSolution
from conicbundle.subproblem.kkt.system import KKTSolver as KKTSolver
from conicbundle.subproblem.kkt.system import KKTSystem as KKTSystem

__version__: str
