"""A node of the tests' own, to watch and command graphs that run in other processes."""

import os
import time
from contextlib import ExitStack

import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from softfly_bringup.graph_runner import RunningGraph, private_domain


class Probe:
    def __init__(self, domain):
        self.domain, self.context = domain, rclpy.Context()
        self.environment = os.environ | {"ROS_DOMAIN_ID": str(domain)}
        options = {"domain_id": domain, "signal_handler_options": SignalHandlerOptions.NO}
        rclpy.init(args=[], context=self.context, **options)
        self.node = rclpy.create_node("probe", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def listen(self, kind, topic, qos=1000):
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def until(self, condition, timeout_s=180):
        """Spin until the condition holds. The timeout only ends a test that has already failed."""
        end = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < end, "waited in vain"
            self.executor.spin_once(timeout_sec=0.02)

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        answer = client.call_async(kind.Request(**fields))
        self.until(answer.done)
        return answer.result()


@pytest.fixture
def probe():
    with private_domain() as domain:
        probe = Probe(domain)
        yield probe
        probe.executor.shutdown()
        probe.node.destroy_node()
        probe.context.shutdown()


@pytest.fixture
def start(probe):
    """Start a graph in the probe's domain, and end it with the test."""
    with ExitStack() as graphs:
        yield lambda graph: graphs.enter_context(RunningGraph(graph, probe.domain))
