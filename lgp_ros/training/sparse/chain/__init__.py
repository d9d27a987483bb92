"""A chain for the data: its geometry, found or from a URDF, and then bodies that can exist."""

from lgp_ros.training.sparse.chain._described import fit_described
from lgp_ros.training.sparse.chain._description import describe_chain, geometry_doubts
from lgp_ros.training.sparse.chain._geometry import NoChain, find_chain
from lgp_ros.training.sparse.chain._leftovers import with_leftovers
from lgp_ros.training.sparse.chain._start import ChainStart

__all__ = [
    "ChainStart",
    "NoChain",
    "describe_chain",
    "find_chain",
    "fit_described",
    "geometry_doubts",
    "with_leftovers",
]
