"""Bodies that are chosen by name, on TF or in an array of poses, brought into one common frame."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lgp_ros.recordings._log import Log, listing
from lgp_ros.recordings.cleaning import ZEROS, Geometry
from lgp_ros.recordings.messages._transforms import Link, Pose, Tree, pose_along

PATIENCE = 2.0  # seconds for which a pose waits for the rest of its chain
ELSEWHERE = "poses in another frame dropped"
UNLINKED = "poses without the rest of their chain dropped"


class Sighting(NamedTuple):
    frame: str
    parent: str
    pose: Pose
    stamp: float | None
    arrival: float


class Frames:
    """A body is sampled at the times of the nearest moving link above it, and the others are interpolated."""

    def __init__(self, geometry: Geometry, has_base: bool, log: Log) -> None:
        self.seen: dict[str, None] = {}
        self._geometry, self._log, self._has_base = geometry, log, has_base
        self._names = [name.lstrip("/") for name in geometry.names]
        self._tree = Tree()
        self._reference: str | None = None  # the nearest frame that all hang from
        self._chains: list[list[Link] | None] = []
        self._leads: dict[str, list[tuple[int, int]]] = {}  # frame -> bodies, and its place in their chains
        self._early: deque[Sighting] = deque(maxlen=2000)
        self._waiting: list[deque[tuple[int, Sighting]]] = [deque() for _ in self._names]

    @property
    def missing(self) -> list[str]:
        return [name for name in self._names if name not in self.seen] if self.seen else []

    @property
    def problem(self) -> str:
        if self._reference is not None or self.missing or not self.seen:
            return ""
        lines = (" in ".join(self._tree.ancestors(name)) for name in self._names)
        return f"No chain of moving transforms joins the frames: {listing(lines)}. Is tf_static missing?"

    def restart(self) -> None:
        for link in self._tree.links.values():
            if not link.is_static:
                link.times, link.poses = [], []
        self._early.clear()
        for waiting in self._waiting:
            waiting.clear()

    def read(self, sightings: Iterable[Sighting], is_static: bool) -> Iterator[tuple[int, Sighting]]:
        """Each body's poses in the common frame, as far as they are known by now."""
        for sighting in sightings:
            self._note(sighting, is_static)
            if not is_static:
                self._early.append(sighting)
        while self._reference is not None and self._early:
            sighting = self._early.popleft()
            for body, place in self._leads.get(sighting.frame, ()):
                self._waiting[body].append((place, sighting))
            if sighting.frame in self._names and self._chains[self._names.index(sighting.frame)] is None:
                self._log.count(ELSEWHERE)
        for body, waiting in enumerate(self._waiting):
            chain = self._chains[body] if waiting else None
            while waiting and chain is not None:
                place, sighting = waiting[0]
                time = sighting.stamp or sighting.arrival
                is_due = any(link.is_due(time) for other, link in enumerate(chain) if other != place)
                if is_due and abs(waiting[-1][1].arrival - sighting.arrival) < PATIENCE:
                    break
                waiting.popleft()
                if (pose := pose_along(chain, time, {place: sighting.pose})) is None:
                    self._log.count(UNLINKED)
                else:
                    yield body, sighting._replace(pose=pose)

    def _note(self, sighting: Sighting, is_static: bool) -> None:
        frame, parent, pose, stamp, arrival = sighting
        links, link = self._tree.links, self._tree.links.get(frame)
        if link is None and len(links) >= 1000:
            return
        if link is None or link.parent != parent or link.is_static != is_static:
            if link and link.parent != parent and any(link is used for c in self._chains for used in c or ()):
                self._log.warn(
                    f"The frame '{frame}' changes its parent from '{link.parent}' to '{parent}'. Its poses "
                    f"are used only while it hangs from '{self._reference}'. Give it one parent.",
                    key=f"parent of {frame}",
                )
            link = links[frame] = Link(parent, is_static)
            self.seen |= dict.fromkeys(filter(None, (frame, parent if parent in self._names else "")))
            self._connect()
        vanished = not any(pose[:3]) and link.poses and math.hypot(*link.poses[-1][:3]) > 0.02
        if math.isfinite(sum(pose)) and not vanished:
            link.add(stamp or arrival, pose)
        elif vanished and any(
            len(c or ()) > 1 and any(link is used for used in c or ()) for c in self._chains
        ):
            self._log.count(ZEROS)
            pose[:] = [math.nan] * len(pose)

    def _connect(self) -> None:
        tree, bodies = self._tree, len(self._names) - self._has_base
        # A body needs a frame above it to move in. The base may be that frame itself.
        lines = [tree.ancestors(name)[body < bodies :] for body, name in enumerate(self._names)]
        reference = self._reference
        if reference is None:
            reference = next((frame for frame in lines[0] if all(frame in line for line in lines)), None)
        if reference is None:
            return
        chains = [tree.chain(name, reference) for name in self._names]
        leads: dict[str, list[tuple[int, int]]] = {}
        for body, chain in enumerate(chains):
            moving = [place for place, link in enumerate(chain or ()) if not link.is_static]
            if moving:
                leads.setdefault(tree.ancestors(self._names[body])[moving[0]], []).append((body, moving[0]))
        if not leads and self._reference is None:
            return
        for body, chain in enumerate(chains):
            if leads and chain is not None and all(link.is_static for link in chain):
                next(iter(leads.values())).append((body, -1))  # it stands still, at the others' times
            if self._chains and [*map(id, chain or ())] != [*map(id, self._chains[body] or ())]:
                self._waiting[body].clear()
            carrier = next((frame for frame in lines[body] if frame in self._names[:bodies]), None)
            if carrier and body < bodies and self._reference is None:
                self._geometry.carriers[body] = self._names.index(carrier)
        self._reference, self._chains, self._leads = reference, chains, leads
