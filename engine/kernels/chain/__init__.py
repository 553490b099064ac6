"""The solver of finite Markov chains."""

from engine.kernels.chain.inputs import Generator, Nodes, Weights
from engine.kernels.chain.uniformisation import backward, forward, pass_work

__all__ = ["Generator", "Nodes", "Weights", "backward", "forward", "pass_work"]
