"""lgp_learner under faults. The tests follow one learner and its files, from a saved buffer onwards."""

import signal
from types import SimpleNamespace

import psutil
import pytest
from ros_harness import QUICK, figure, says
from std_msgs.msg import UInt8MultiArray

import lgp_ros
from lgp_ros.nodes._model_feed import MODEL_QOS
from lgp_ros.recordings import Buffer

PARAMETERS = {"positions": ["q1", "q2"], "inputs": ["u1", "u2"], "inputs_are_forces": ["q1", "q2"], **QUICK}


def saved_samples(path):
    return len(Buffer.from_bytes(path.with_suffix(".lgp.buffer").read_bytes(), 10**6))


def save_buffer(path, recording):
    buffer = Buffer(10**6)
    buffer.add(recording)
    path.with_suffix(".lgp.buffer").write_bytes(buffer.to_bytes())


def has_ended(process):
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


@pytest.fixture(scope="module")
def learner(shared_probe, tmp_path_factory, pendulum_recording):
    state = SimpleNamespace(path=tmp_path_factory.mktemp("learner") / "model.lgp")
    state.models = shared_probe.listen(UInt8MultiArray, "lgp/model", MODEL_QOS)

    def start(**changes):
        state.node = shared_probe.start("lgp_learner", (), model_path=state.path, **PARAMETERS | changes)
        shared_probe.wait(lambda: shared_probe.status("lgp_learner")["message"], "the learner")

    state.start = start
    state.trainer = lambda: psutil.Process(state.node.process.pid).children()[0]
    save_buffer(state.path, pendulum_recording)
    state.path.write_text("notes that someone keeps here")
    start()
    return state


def test_two_calls_at_once_are_both_answered(shared_probe, learner):
    says(shared_probe, "lgp_learner", "is not an lgp_ros model")
    calls = [shared_probe.request("lgp/retrain") for _ in range(2)]
    shared_probe.wait(lambda: all(call.done() for call in calls) and learner.models, "both answers", 600)
    assert all(call.result().success and "held-out error" in call.result().message for call in calls)
    assert lgp_ros.load(learner.path).energy_unit == "J"
    assert learner.path.with_suffix(".lgp.old").read_text() == "notes that someone keeps here"


def test_training_stays_in_one_process_of_low_priority_while_buffering_goes_on(shared_probe, learner):
    probe, trainer = shared_probe, learner.trainer()
    assert trainer.nice() > psutil.Process(learner.node.process.pid).nice()
    probe.start("lgp_simulator", links=2, excite=True, noise=1e-4)
    trainer.suspend()
    call = probe.request("lgp/retrain")
    probe.wait(lambda: probe.status("lgp_learner")["training"] != "idle", "training")
    before = figure(probe, "lgp_learner", "buffer samples")
    probe.wait(lambda: figure(probe, "lgp_learner", "buffer samples") > before + 100, "new samples")
    trainer.resume()
    probe.wait(call.done, "the answer", 600)
    assert call.result().success and "replaces the previous one" in call.result().message
    assert learner.trainer() == trainer


def test_a_full_disk_spoils_neither_file(shared_probe, learner):
    process, model = psutil.Process(learner.node.process.pid), learner.path.read_bytes()
    unlimited = process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (len(model) // 2, unlimited[1]))
    reply = shared_probe.call("lgp/retrain")
    process.rlimit(psutil.RLIMIT_FSIZE, unlimited)
    assert not reply.success and "in service, but not saved. Cannot write" in reply.message
    assert learner.path.read_bytes() == model and saved_samples(learner.path) > 4000
    assert not list(learner.path.parent.glob(".*"))


def test_a_killed_training_process_is_reported_and_replaced(shared_probe, learner):
    trainer = learner.trainer()
    trainer.suspend()
    call = shared_probe.request("lgp/retrain")
    shared_probe.wait(lambda: shared_probe.status("lgp_learner")["training"] == "starting", "training")
    trainer.kill()
    shared_probe.wait(call.done, "the answer")
    assert not call.result().success
    assert "status -9" in call.result().message and "previous model stays" in call.result().message
    assert learner.trainer() != trainer
    # By now the model that did not fit on the disk has been saved.
    assert learner.path.read_bytes() == bytes(learner.models[-1].data)


def test_a_killed_learner_leaves_no_process_and_carries_on_when_restarted(shared_probe, learner):
    probe, trainer = shared_probe, learner.trainer()
    probe.request("lgp/retrain")
    probe.wait(lambda: "starting" != probe.status("lgp_learner")["training"] != "idle", "training")
    learner.node.stop(signal.SIGKILL)
    probe.wait(lambda: has_ended(trainer), "the training process to end", 60)

    model, samples = learner.path.read_bytes(), saved_samples(learner.path)
    learner.models.clear()
    learner.start(retrain_period=1)
    assert figure(probe, "lgp_learner", "buffer samples") >= samples > 4000
    probe.wait(
        lambda: len({bytes(message.data) for message in learner.models}) > 1, "a periodic training", 600
    )
    assert bytes(learner.models[0].data) == model


def test_ctrl_c_during_a_training_answers_the_call_and_leaves_no_process(shared_probe, learner):
    shared_probe.call("lgp/clear")  # a round trip, so that this learner is known to hear us
    trainer = learner.trainer()
    trainer.suspend()
    shared_probe.wait(lambda: figure(shared_probe, "lgp_learner", "buffer samples"), "new samples")
    call = shared_probe.request("lgp/retrain")
    shared_probe.call("lgp/clear")
    assert learner.node.stop() == 0 and has_ended(trainer)
    shared_probe.wait(call.done, "the answer")
    assert not call.result().success


def test_a_clearly_worse_model_is_rejected_and_an_empty_buffer_is_explained(
    probe, tmp_path, pendulum_recording, pendulum_model
):
    path = tmp_path / "model.lgp"
    pendulum_model.save(path)
    save_buffer(path, pendulum_recording)
    node = probe.start("lgp_learner", (), model_path=path, **PARAMETERS | {"delay": 0.5})
    reply = probe.call("lgp/retrain")
    assert not reply.success and "Kept the previous model" in reply.message
    assert path.read_bytes() == pendulum_model.to_bytes()

    assert probe.call("lgp/clear").success and saved_samples(path) == 0
    says(probe, "lgp_learner", "Nobody publishes")
    reply = probe.call("lgp/retrain")
    assert not reply.success and "buffer is empty" in reply.message and "joint_states" in reply.message
    assert node.stop(signal.SIGTERM) == 0
