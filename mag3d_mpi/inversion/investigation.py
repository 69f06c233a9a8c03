"""The depth-of-investigation index (Oldenburg and Li 1999): (m1 - m2) / (ref1 - ref2), for two uniform references.

Without bounds the models' difference is linear in that of the references, so one solve gives it. The problem must have
no depth weights: they make deep cells the cheapest to move, and would turn the index upside down.
"""

from functools import partial

import numpy as np

from ..mesh import Array
from .driver import beta_for
from .problem import Problem
from .solver import has_slowed
from .state import State

_PRECISION, _MOST_CG = 1e-3, 500


def investigation_index(problem: Problem, state: State, penalty: float) -> Array:
    """On the slab: 0 where the data decide, and 1 where the reference does. `penalty` is as for `beta_for`."""
    solver, jacobian, beta = problem.unbounded_solver(), problem.start(state).jacobian, beta_for(state, penalty) or 1.0
    movable = solver.bounds.movable
    change = np.zeros(movable.shape)
    change[0] = movable[0]
    enough = partial(has_slowed, share=_PRECISION)
    undone = solver.newton_step(jacobian.normal(change), movable, jacobian, beta, enough, _MOST_CG)[0]
    return np.asarray(np.clip(1 + undone[0], 0, 1))
