"""lgp_learner under faults. The tests follow one learner and its files, from a saved buffer onwards."""

import dataclasses
import signal
from types import SimpleNamespace

import psutil
import pytest
from ros_harness import QUICK, Planner, figure, has_ended, says
from std_msgs.msg import UInt8MultiArray

import lgp_ros
from lgp_ros.nodes.common._messages import write_plan
from lgp_ros.nodes.common._model_feed import MODEL_QOS
from lgp_ros.recordings import Buffer

PARAMETERS = {"positions": ["q1", "q2"], "inputs": ["u1", "u2"], "inputs_are_forces": ["q1", "q2"], **QUICK}


def saved_samples(path):
    return len(Buffer.from_bytes(path.with_suffix(".lgp.buffer").read_bytes(), 10**6))


def save_buffer(path, recording):
    buffer = Buffer(10**6)
    buffer.add(recording)
    path.with_suffix(".lgp.buffer").write_bytes(buffer.to_bytes())


@pytest.fixture(scope="module")
def learner(shared_probe, tmp_path_factory, pendulum_recording, pendulum_model):
    state = SimpleNamespace(path=tmp_path_factory.mktemp("learner") / "model.lgp")
    state.models = shared_probe.listen(UInt8MultiArray, "lgp/model", MODEL_QOS)

    def start(**changes):
        state.node = shared_probe.start("lgp_learner", (), model_path=state.path, **PARAMETERS | changes)
        shared_probe.wait(lambda: shared_probe.status("lgp_learner")["message"], "the learner")

    state.start = start
    state.trainer = lambda: psutil.Process(state.node.process.pid).children()[0]
    save_buffer(state.path, pendulum_recording)
    dataclasses.replace(pendulum_model, delay=0.4).save(state.path)  # a poor model, to be replaced
    start(save_period=0.5)
    return state


def test_a_full_disk_spoils_neither_file(shared_probe, learner):
    process, model = psutil.Process(learner.node.process.pid), learner.path.read_bytes()
    samples, unlimited = saved_samples(learner.path), process.rlimit(psutil.RLIMIT_FSIZE)
    shared_probe.start("lgp_simulator", links=2, excite=True, noise=1e-4, rate=50)
    room = min(file.stat().st_size for file in learner.path.parent.iterdir()) // 2
    process.rlimit(psutil.RLIMIT_FSIZE, (room, unlimited[1]))
    shared_probe.wait(lambda: figure(shared_probe, "lgp_learner", "buffer samples") > samples, "new samples")
    reply = shared_probe.call("lgp/retrain")
    assert not reply.success and "in service, but not saved. Cannot write" in reply.message
    says(shared_probe, "lgp_learner", f"Cannot write {learner.path}.buffer")
    assert learner.path.read_bytes() == model and saved_samples(learner.path) == samples

    process.rlimit(psutil.RLIMIT_FSIZE, unlimited)
    shared_probe.wait(lambda: "Cannot write" not in shared_probe.status("lgp_learner")["message"], "a save")
    assert learner.path.read_bytes() == bytes(learner.models[-1].data) != model
    assert lgp_ros.load(learner.path).energy_unit == "J" and saved_samples(learner.path) > samples


def test_many_calls_at_once_are_all_answered(shared_probe, learner):
    learner.node.process.send_signal(signal.SIGSTOP)  # so that they all wait in its queue
    calls = [shared_probe.request("lgp/retrain") for _ in range(20)]
    learner.node.process.send_signal(signal.SIGCONT)
    shared_probe.wait(lambda: all(call.done() for call in calls), "all answers", 200)
    for reply in (call.result() for call in calls):
        assert "held-out error" in reply.message
        assert ("replaces the previous" if reply.success else "Kept the previous") in reply.message


def test_training_stays_in_one_process_of_low_priority_while_buffering_goes_on(shared_probe, learner):
    probe, trainer = shared_probe, learner.trainer()
    assert trainer.nice() > psutil.Process(learner.node.process.pid).nice()
    trainer.suspend()
    call = probe.request("lgp/retrain")
    probe.wait(lambda: probe.status("lgp_learner")["training"] != "idle", "training")
    before = figure(probe, "lgp_learner", "buffer samples")
    probe.wait(lambda: figure(probe, "lgp_learner", "buffer samples") > before + 50, "new samples")
    trainer.resume()
    probe.wait(call.done, "the answer", 600)
    assert "held-out error" in call.result().message
    assert learner.trainer() == trainer


def test_a_killed_training_process_is_reported_and_replaced(shared_probe, learner):
    shared_probe.wait(lambda: shared_probe.status("lgp_learner")["training"] == "idle", "an idle trainer")
    trainer = learner.trainer()
    trainer.suspend()
    call = shared_probe.request("lgp/retrain")
    shared_probe.wait(lambda: shared_probe.status("lgp_learner")["training"] == "starting", "training")
    trainer.kill()
    shared_probe.wait(call.done, "the answer")
    assert not call.result().success
    assert "status -9" in call.result().message and "previous model stays" in call.result().message
    assert learner.trainer() != trainer


def test_a_killed_learner_leaves_no_process_and_carries_on_when_restarted(shared_probe, learner):
    probe, trainer = shared_probe, learner.trainer()
    probe.wait(lambda: probe.status("lgp_learner")["training"] == "idle", "the end of the last training")
    call = probe.request("lgp/retrain")
    probe.wait(lambda: "starting" != probe.status("lgp_learner")["training"] != "idle" or call.done(), "work")
    learner.node.stop(signal.SIGKILL)
    probe.wait(lambda: has_ended(trainer), "the training process to end", 60)

    model, samples = learner.path.read_bytes(), saved_samples(learner.path)
    learner.models.clear()
    learner.start(retrain_period=5, delay=0.5)
    assert figure(probe, "lgp_learner", "buffer samples") >= samples > 4000
    probe.wait(lambda: learner.models, "the saved model")
    assert bytes(learner.models[0].data) == model


def test_a_late_predictor_gets_the_model_and_carries_on_after_it_was_killed(shared_probe, learner):
    planner, plan = Planner(shared_probe), write_plan("", ["u1", "u2"], [0, 1], [[0, 0], [0, 0]])
    for how in (signal.SIGKILL, signal.SIGINT):
        predictor = shared_probe.start("lgp_predictor", position_timeout=60, rollout_rate=0)  # with no file
        shared_probe.wait(lambda: figure(shared_probe, "lgp_predictor", "models loaded"), "the model")
        shared_probe.wait(lambda: planner.ask(plan)[0].points, "a rollout")
        predictor.stop(how)


def test_periodic_training_does_not_replace_a_model_with_a_clearly_worse_one(shared_probe, learner):
    model = learner.path.read_bytes()  # and this learner has been given a wrong delay
    shared_probe.wait(lambda: figure(shared_probe, "lgp_learner", "trainings rejected"), "a training", 240)
    reply = shared_probe.call("lgp/retrain")
    assert not reply.success and "Kept the previous model" in reply.message
    assert learner.path.read_bytes() == model == bytes(learner.models[-1].data)


def test_ctrl_c_during_a_training_answers_the_call_and_leaves_no_process(shared_probe, learner):
    trainer = learner.trainer()
    trainer.suspend()
    call = shared_probe.request("lgp/retrain")
    shared_probe.wait(lambda: shared_probe.status("lgp_learner")["training"] != "idle", "training")
    assert shared_probe.call("lgp/clear").success
    assert learner.node.stop() == 0 and has_ended(trainer)
    shared_probe.wait(call.done, "the answer")
    assert not call.result().success and "shut down" in call.result().message
    assert saved_samples(learner.path) < 4000


def test_failures_say_what_is_missing_and_a_foreign_file_is_not_overwritten(probe, tmp_path):
    path, notes = tmp_path / "model.lgp", tmp_path / "model.lgp.buffer"
    notes.write_text("what someone keeps here")
    node = probe.start("lgp_learner", (), model_path=path, positions=["q1"], position_topic="joint_state")
    simulator = probe.start("lgp_simulator", rate=50)
    says(probe, "lgp_learner", f"Similar topics: {probe.get_namespace()}/joint_states")
    reply = probe.call("lgp/retrain")
    assert not reply.success and "buffer is empty" in reply.message and "Similar topics" in reply.message

    simulator.stop()
    probe.start("lgp_simulator", position_topic="joint_state")
    probe.wait(lambda: figure(probe, "lgp_learner", "joint_state messages") > 400, "a robot at rest")
    reply = probe.call("lgp/retrain")
    assert not reply.success and "move" in reply.message
    assert node.stop(signal.SIGTERM) == 0
    assert notes.with_suffix(".buffer.old").read_text() == "what someone keeps here"
    assert saved_samples(path) > 300 and not path.exists()
