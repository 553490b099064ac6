"""The solver of finite Markov chains."""

from engine.kernels.chain.cost import pass_work
from engine.kernels.chain.inputs import Generator, Nodes, Weights
from engine.kernels.chain.uniformisation import backward, forward

__all__ = ["Generator", "Nodes", "Weights", "backward", "forward", "pass_work"]
