import numpy as np
from engine_problems import system_of

from pyparsdo.local.linearization import kernel_grams
from pyparsdo.numerics.arithmetic import precision, size
from pyparsdo.sdp.node import Node, Structure
from pyparsdo.settings import SAFETY


def test_a_direction_that_turns_T_is_null_to_the_working_precision():
    """B is spanned by (1, 2, 0) and T by (2, -1, 0). The one constraint couples T with N, and misses B."""
    system = system_of((3,), [{(0, 2): 2, (1, 2): -1}], [0], {(2, 2): 1}, {})
    structure = Structure([np.array([2])], [np.array([1])], free_y=1)
    node = Node(0.0, [np.eye(3, 2)[None]], [np.outer([1.0, 2], [1, 2])[None]], np.zeros(1), structure)
    with precision(256):
        system, node = system.at(256), node.at(256)
        on_y, _ = kernel_grams(system, node, structure.coordinates.constraint_map(system, node.Y))
        assert size(on_y) < SAFETY * 2.0**-256
