"""Peers that need a process of their own. Each prints one number."""

import sys
import time
from functools import partial
from typing import Any

import rclpy
from softfly_msgs.msg import Voltages

from softfly_control.ros.pacing import Pacer, claim_processor, steady_ns
from softfly_control.ros.parameters import REAL_TIME
from softfly_control.ros.runtime import make_executor


def empty_ring(seconds: float) -> float:
    """Return the cycles a second of five nodes that pass on a message and do nothing else."""
    rclpy.init()
    executor, over, hops = make_executor(), rclpy.Future(), [0]

    def pass_on(publisher: Any, message: Voltages) -> None:
        hops[0] += 1
        if time.monotonic() < end_s:
            publisher.publish(message)
        else:
            over.set_result(True)

    for number in range(5):
        node = rclpy.create_node(f"ring_{number}")
        publisher = node.create_publisher(Voltages, f"ring_{(number + 1) % 5}", 10)
        node.create_subscription(Voltages, f"ring_{number}", partial(pass_on, publisher), 10)
        executor.add_node(node)
    time.sleep(0.5)
    end_s = time.monotonic() + seconds
    publisher.publish(Voltages())
    executor.spin_until_future_complete(over, 2 * seconds)
    return hops[0] / 5 / seconds


def bare_timer(seconds: float) -> float:
    """Return the share of 2 kHz deadlines that a sleeping loop misses, at the nodes' priority."""
    claim_processor(REAL_TIME[0].default, 0, -1)
    pacer, end_ns = Pacer(500_000), steady_ns() + round(seconds * 1e9)
    while (now_ns := steady_ns()) < end_ns:
        if now_ns < pacer.due_ns:
            time.sleep((pacer.due_ns - now_ns) / 1e9)
        else:
            pacer.begin(now_ns)
            pacer.finish(steady_ns())
    return pacer.missed / pacer.deadlines


if __name__ == "__main__":
    print({"empty_ring": empty_ring, "bare_timer": bare_timer}[sys.argv[1]](float(sys.argv[2])))
