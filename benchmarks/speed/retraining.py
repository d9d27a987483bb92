"""How long `lgp/retrain` takes in a running learner whose buffer holds the real pendulum's 80 s."""

import tempfile
import time
from pathlib import Path

from lgp_ros.harness._probe import Probe
from lgp_ros.recordings import Buffer
from testbed import real_data


def main():
    buffer = Buffer(200_000)
    for recording in real_data.read("double_pendulum", "sine_*.csv"):
        buffer.add(recording)
    with tempfile.TemporaryDirectory() as name, Probe(Path(name)) as probe:
        model_path = Path(name) / "model.lgp"
        Path(f"{model_path}.buffer").write_bytes(buffer.to_bytes())
        probe.start("lgp_learner", model_path=model_path, positions=["q1", "q2"], inputs=["u1", "u2"])
        probe.wait(lambda: probe.status("lgp_learner")["message"], "the learner")
        seconds = []
        for _ in range(4):
            began = time.monotonic()
            answer = probe.call("lgp/retrain")
            seconds.append(time.monotonic() - began)
            print(f"{seconds[-1]:.2f} s: {answer.message}\n")
    print(
        f"settings kept: at most {max(seconds[1:]):.2f} s, {max(seconds[1:]) / seconds[0]:.2f} of the first"
    )


if __name__ == "__main__":
    main()
