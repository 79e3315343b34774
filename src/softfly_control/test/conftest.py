"""A plant for Autopilot that shares no code with the simulator."""

import math
from collections import deque

import numpy as np
import pytest

from softfly_control import Autopilot

DT = 0.0005


def quaternion_of(R):
    w = math.sqrt(max(1 + R.trace(), 1e-12)) / 2
    return np.array([R[2, 1] - R[1, 2], R[0, 2] - R[2, 0], R[1, 0] - R[0, 1], 4 * w * w]) / (4 * w)


class Rig:
    """A slightly heavy, lopsided robot under a delayed mocap, by Euler's method on matrices."""

    def __init__(self, pilot, at=(0.0, 0.0, 0.0), noise=1.0, clock=0.0, frame_hz=400):
        self.pilot, self.t, self.noise, self.floor = pilot, clock, noise, at[2]
        self.p, self.v, self.w = np.array(at), np.zeros(3), np.zeros(3)
        self.R = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])
        self.late_volts, self.late_poses = deque([np.zeros(4)] * 30), deque(maxlen=9)
        self.random, self.ticks = np.random.default_rng(0), 0
        self.frame_hz, self.frames = frame_hz, 0
        self.run(0.05)

    @property
    def orientation(self):
        return quaternion_of(self.R)

    def run(self, seconds, spoil=lambda *frame: frame):
        for _ in range(round(seconds / DT)):
            self.late_poses.append((self.p, self.R))
            if self.ticks * self.frame_hz >= self.frames * 2000:
                self.frames += 1
                (p, R), noise = self.late_poses[0], self.noise * self.random.normal(size=7)
                frame = spoil(self.t, p + 3e-5 * noise[:3], quaternion_of(R) + 8e-4 * noise[3:])
                if frame:
                    self.pilot.observe(*frame)
            self.volts = self.pilot.step(self.t)
            self.late_volts.append(self.volts)
            self._move(np.maximum(7.84e-6 * self.late_volts.popleft() - 1.078e-2, 0))
            self.t, self.ticks = self.t + DT, self.ticks + 1
        return self

    def _move(self, f):
        a = (f.sum() * self.R[:, 2] - 3.5e-3 * self.v) / 7.35e-4 - (0, 0, 9.81)
        if self.p[2] <= self.floor and a[2] <= 0:
            self.v, self.w = np.zeros(3), np.zeros(3)
            return
        torque = (0.012 * (f[1] + f[2] - f[0] - f[3]), 0.022 * (f[2] + f[3] - f[0] - f[1]), 0)
        torque = torque + self.noise * np.array([5e-6, -5e-6, 1e-7]) - 7e-7 * self.w
        self.w = self.w + DT * torque / (1.152e-7, 3.51e-7, 3.84e-7)
        x, y, z = DT * self.w
        turn = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        self.R = self.R + self.R @ (turn + turn @ turn / 2)
        self.v = self.v + DT * a
        self.p = self.p + DT * self.v


@pytest.fixture
def pilot(shipped):
    return Autopilot(shipped.profile, shipped.robot, shipped.policy)


@pytest.fixture
def make_rig():
    return Rig
