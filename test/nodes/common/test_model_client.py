import dataclasses
from array import array

import jax.monitoring
import numpy as np
from std_msgs.msg import UInt8MultiArray

from lgp_ros.nodes import ModelClient
from lgp_ros.nodes.common._model_feed import MODEL_QOS


def test_the_client_holds_the_newest_good_model_already_compiled(probe, pendulum_model):
    models, changes = probe.create_publisher(UInt8MultiArray, "lgp/model", MODEL_QOS), []

    def publish(content):
        models.publish(UInt8MultiArray(data=array("B", content)))

    publish(pendulum_model.to_bytes())  # before the client exists
    jax.clear_caches()  # training has compiled the rollouts already
    client = ModelClient(probe, changed=changes.append)
    assert client.model is None
    first = probe.wait(lambda: client.model, "the first model")

    events = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    for batch in (1, 2000):
        assert first.rollout([0, 0], [0, 0], np.ones((batch, 40, 2))).converged.all()
    assert not [name for name in events if "compile" in name]

    publish(b"not a model")
    probe.wait(client.problems, "the refusal")
    assert client.model is first

    publish(dataclasses.replace(pendulum_model, delay=0.1).to_bytes())
    probe.wait(lambda: client.model.delay == 0.1, "the second model")
    assert changes == [first, client.model] and not client.problems()
    client.close()
