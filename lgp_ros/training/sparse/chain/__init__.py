"""Finding a serial chain in the data: samples, then the geometry, then bodies that can exist."""

from lgp_ros.training.sparse.chain._bodies import ChainStart
from lgp_ros.training.sparse.chain._description import describe_chain
from lgp_ros.training.sparse.chain._geometry import NoChain, find_chain

__all__ = ["ChainStart", "NoChain", "describe_chain", "find_chain"]
