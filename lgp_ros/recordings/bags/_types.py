"""Decoding a channel's messages, by the definition in the bag or else by the standard one."""

import functools
import re
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from lgp_ros._errors import LgpError
from lgp_ros.recordings.bags._storage import ZSTD_MAGIC, Channel, decompress

_standard = functools.cache(get_typestore)
_STAMP = struct.Struct("<4xiI")


def decoder(channel: Channel) -> Callable[[bytes], Any]:
    """A function from bytes to the message, or to None where they are damaged."""
    if channel.encoding not in ("cdr", "ros1"):
        raise LgpError(
            f"'{channel.topic}' is encoded as {channel.encoding}, not as ROS messages. Choose another."
        )
    is_ros1, kind = channel.encoding == "ros1", channel.type
    # Bags have held definitions since Iron, so one without is likelier to have Humble's layouts.
    standards = (Stores.ROS1_NOETIC,) if is_ros1 else (Stores.ROS2_HUMBLE, Stores.LATEST)
    stores = _own_types(channel) or [store for store in map(_standard, standards) if kind in store.fielddefs]
    if not stores:
        raise LgpError(
            f"The bag has no definition of {kind}, the type of '{channel.topic}'. Record as "
            "MCAP, or convert the bag with 'ros2 bag convert' where that type is installed."
        )
    functions = [store.deserialize_ros1 if is_ros1 else store.deserialize_cdr for store in stores]

    def decode(data: bytes) -> Any:
        for function in functions:
            try:
                return function(decompress(data, "zstd") if data[:4] == ZSTD_MAGIC else data, kind)
            except Exception:  # the generated decoders fail in many ways on damaged bytes
                continue
        return None

    return decode


def refilling(decode: Callable[[Any], Any]) -> Callable[[bytes], Any]:
    """A quicker `decode`, for a caller that is done with each message before it asks for the next.

    A message's arrays are views of the bytes that it was decoded from. Where new bytes differ only in those
    arrays and in the stamp, it is enough to copy them over the old ones.
    """
    buffer, mask, layout, misses = bytearray(), 0, -1, 0
    message = stamp = None

    def refill(data: bytes) -> Any:
        nonlocal buffer, mask, layout, misses, message, stamp
        if len(data) == len(buffer) and int.from_bytes(data, "little") & mask == layout:
            buffer[:] = data
            if stamp:
                stamp.sec, stamp.nanosec = _STAMP.unpack_from(data)
            return message
        if (misses := misses + 1) % 32 or data[:2] != b"\0\1":  # little-endian CDR
            return decode(data)
        buffer, fixed, layout = bytearray(data), np.full(len(data), 255, np.uint8), -1
        if (message := decode(memoryview(buffer))) is not None:
            fields, whole = vars(message), np.frombuffer(buffer, np.uint8)
            first = next(iter(fields.values()))
            stamp = first.stamp if getattr(first, "__msgtype__", "") == "std_msgs/msg/Header" else None
            fixed[4:12] *= stamp is None
            for array in fields.values():
                if isinstance(array, np.ndarray) and np.shares_memory(array, whole):
                    fixed[array.ctypes.data - whole.ctypes.data :][: array.nbytes] = 0
            mask = int.from_bytes(fixed.tobytes(), "little")
            layout = int.from_bytes(data, "little") & mask
        return message

    return refill


def _own_types(channel: Channel) -> list[Any]:
    store = get_typestore(Stores.EMPTY)
    try:
        if re.search(r"^\s*module \w+\s*\{", channel.definition, re.MULTILINE):
            # What rosbag2 includes follows in the same text, and the parser stumbles over such lines.
            text = re.sub(
                r"^\s*#\s*(include|ifndef|define|endif|pragma).*", "", channel.definition, flags=re.M
            )
            for idl in re.split(r"={80}\nIDL: .*", text):
                store.register(get_types_from_idl(idl) if idl.strip() else {})
        elif channel.definition:
            store.register(get_types_from_msg(channel.definition, channel.type))
        store.get_msgdef(channel.type)
    except Exception:  # no definition, or one that is incomplete
        return []
    return [store]
