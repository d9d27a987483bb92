"""What shows only some way into a recording, but held from its start."""

from dataclasses import dataclass, field


@dataclass
class Hindsight:
    """A live stream acts on it from then on. A file is read once more, so that its start is right too."""

    placeholders: dict[tuple[int, ...], list[float]] = field(default_factory=dict)  # by their columns
    clock_speed: float = 0.0  # of the stamps against the receiver's clock, if that is not 1
    is_complete: bool = False  # the whole recording has been seen

    def __len__(self) -> int:
        return len(self.placeholders) + bool(self.clock_speed)
