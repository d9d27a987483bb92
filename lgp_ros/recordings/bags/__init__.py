"""Storage files to messages, in the order in which they happened."""

from lgp_ros.recordings.bags._bag import Bag
from lgp_ros.recordings.bags._files import is_bag

__all__ = ["Bag", "is_bag"]
