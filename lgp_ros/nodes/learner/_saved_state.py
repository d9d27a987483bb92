"""What the learner carries over a restart: its buffer and its model."""

import os
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from lgp_ros._errors import LgpError
from lgp_ros.model import Model, load
from lgp_ros.nodes.common._node import Failure
from lgp_ros.nodes.common._settings import Learning
from lgp_ros.nodes.learner._saved_file import SavedFile
from lgp_ros.recordings import Buffer, Recording, Source


class SavedState:
    def __init__(self, source: Source, model_path: str, options: Learning) -> None:
        self.closed = False
        self._source, self._capacity = source, options.buffer_size
        self._model_file = SavedFile(model_path, "model_path")
        buffer_path = options.buffer_path or (model_path and f"{model_path}.buffer")
        if model_path and Path(os.path.realpath(os.path.expanduser(buffer_path))) == self._model_file.path:
            raise LgpError("'buffer_path' and 'model_path' name the same file. Leave buffer_path empty.")
        self._buffer_file = SavedFile(buffer_path, "buffer_path")
        self.model = self._model_file.read(self._read_model)
        saved = self._buffer_file.read(self._read_buffer)
        self.buffer = Buffer(self._capacity) if saved is None else saved

        self._trained_at = (
            self._model_file.path.stat().st_mtime if self.model and self._model_file.path else 0.0
        )
        self._chosen_on = self.model.info["data"]["seconds"] if self.model else 0.0
        self._mismatch = ""
        self._model_is_saved = True
        self._buffer_has_changed = False
        # A slow disk must not hold up the subscriptions.
        self._writer = ThreadPoolExecutor(1)
        self._writing: Future[bool] | None = None

    def add(self, recording: Recording) -> int:
        """Buffer the recording, and return how many samples it has."""
        try:
            self.buffer.add(recording)
        except LgpError as error:  # other joints than before the restart
            self._mismatch = str(error)
            return 0
        count = sum(len(segment.time) for segment in recording.segments)
        self._buffer_has_changed |= count > 0
        return count

    def clear(self) -> None:
        self.buffer.clear()
        self._mismatch, self._chosen_on, self._buffer_has_changed = "", 0.0, True
        self.save(wait=True)

    def settings_still_fit(self, recording: Recording) -> bool:
        """Settings chosen on little data would hold back every later model."""
        return recording.duration < 2 * self._chosen_on

    def replace_model(self, model: Model) -> str:
        """Take the model into service. Returns why it could not be saved, or nothing."""
        if not self.model or model.info["data"]["seconds"] >= 2 * self._chosen_on:
            self._chosen_on = model.info["data"]["seconds"]
        self.model, self._trained_at = model, time.time()
        self._model_is_saved = self._model_file.write(model.to_bytes())
        self.save(wait=True)
        return self._model_file.problem

    def save(self, wait: bool = False) -> None:
        """Write what has changed, and whatever could not be written before."""
        if self.model is not None and not self._model_is_saved:
            self._model_is_saved = self._model_file.write(self.model.to_bytes())
        if self._writing is not None:
            if not (wait or self._writing.done()):
                return
            self._buffer_has_changed |= not self._writing.result()
            self._writing = None
        if self._buffer_has_changed and self._buffer_file.path:
            self._buffer_has_changed = False
            self._writing = self._writer.submit(self._buffer_file.write, self.buffer.to_bytes())
            if wait:
                self._writing.result()

    def problems(self) -> list[str]:
        return list(
            filter(None, (self._model_file.problem, self._buffer_file.problem, Failure(self._mismatch)))
        )

    def figures(self) -> dict[str, object]:
        figures: dict[str, object] = {
            "buffer samples": len(self.buffer),
            "buffer fill": float(self.buffer.fill),
        }
        if self.model is not None:
            figures["model age (s)"] = round(time.time() - self._trained_at)
            figures["held-out error"] = self.model.info["held_out"]["error"]
        return figures

    def close(self) -> None:
        self.save(wait=True)
        self.closed = True

    def _read_model(self, path: Path) -> Model:
        model = load(path)
        self._check_names(model.position_names, model.input_names)
        if "held_out" not in model.info:
            raise LgpError("It was not made by training.")
        return model

    def _read_buffer(self, path: Path) -> Buffer:
        buffer = Buffer.from_bytes(path.read_bytes(), self._capacity)
        if len(buffer):
            recording = buffer.recording()
            self._check_names(recording.position_names, recording.input_names)
        return buffer

    def _check_names(self, positions: Sequence[str], inputs: Sequence[str]) -> None:
        wanted = (tuple(self._source.positions or positions), tuple(self._source.inputs))
        if (tuple(positions), tuple(inputs)) != wanted:
            raise LgpError(
                f"It has the positions {list(positions)} and inputs {list(inputs)}, "
                f"but the parameters name {list(wanted[0])} and {list(wanted[1])}."
            )
