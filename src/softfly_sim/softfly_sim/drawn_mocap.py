"""Drawing one seeded mocap, and what is wrong with each of its frames, from a world."""

import math

import numpy as np

from softfly_control.kernels.physics.geometry import from_euler, rotate
from softfly_description.robot import Robot
from softfly_sim.drawn_robot import RandomStream
from softfly_sim.kernels.cameras import Cameras, FrameError
from softfly_sim.kernels.episode import EpisodeRecord
from softfly_sim.world import Flicker, Misreads, Mocap

_DEGREES_OF_FREEDOM = 3


class DrawnMocap:
    """Each effect has its own random stream, so taking one out changes no other."""

    def __init__(
        self,
        episode: EpisodeRecord,
        mocap: Mocap | None,
        robot: Robot,
        seed: int,
        stream: RandomStream,
    ) -> None:
        cameras = episode.mocap
        self._dt, self._drawn, self._until_tick = episode.tick_ns / 1e9, 0, 0
        self._flawed = False
        cameras.period_ticks = self._ticks = len(episode.torque_noise)
        if mocap:
            self._set_up(episode, mocap, robot, seed, stream)
        cameras.noise_drawn = min(math.ceil(self._ticks / cameras.period_ticks) + 1, self._ticks)

    def _set_up(
        self, episode: EpisodeRecord, mocap: Mocap, robot: Robot, seed: int, stream: RandomStream
    ) -> None:
        cameras = episode.mocap
        self._mocap, cameras.present = mocap, True
        setting, self._network, self._scatter, self._misreading = (
            RandomStream(seed, number) for number in range(7, 11)
        )
        rates_hz = mocap.rates_hz or (robot.mocap_rate_hz,)
        rate_hz = rates_hz[int(len(rates_hz) * setting.random.random())]
        latency_s = robot.mocap_latency_s if mocap.latency_s is None else mocap.latency_s
        cameras.period_ticks = max(1.0, 1 / ((mocap.rate_hz or rate_hz) * self._dt))
        cameras.arrives_tick = cameras.latency_ticks = round(latency_s / self._dt)
        cameras.position_noise_m = mocap.position_noise_m
        cameras.attitude_noise_rad = math.radians(stream.draw(mocap.attitude_noise_deg))
        cameras.attitude_step_rad = mocap.attitude_step_rad
        cameras.resolution_m = mocap.resolution_m
        self._place_markers(episode, robot, setting)

        self._jitter_s = setting.draw(mocap.jitter_s)
        noise = mocap.heavy_noise
        scales = np.repeat((noise.position_m, math.radians(noise.attitude_deg)), 3)
        self._scales = setting.draw(noise.share) * scales
        self._flickers = setting.random.random() < mocap.flicker.chance
        self._second_solve = _wrong_solve(mocap.flicker, setting) * self._flickers
        self._flicker_hz = setting.draw(mocap.flicker.rate_hz)
        self._flicker_share, self._phase = setting.draw(mocap.flicker.share), setting.draw((0, 1))
        self._misreads_per_s = setting.draw(mocap.misreads.per_s)
        self._next_misread_s = self._misreading.wait_s(self._misreads_per_s)
        self._misread, self._misread_ends = np.zeros(6), 0
        cameras.misreads_from_s = mocap.misreads.from_s
        errors = (self._jitter_s, self._misreads_per_s, *self._scales, *self._second_solve)
        cameras.flawed = self._flawed = any(errors)

    def draw_errors(self, cameras: Cameras) -> None:
        """Draw for the frames of as many more ticks as the episode has noise for."""
        self._until_tick += self._ticks
        if self._flawed:
            end = math.floor(self._until_tick / cameras.period_ticks) + 1
            numbers, self._drawn = np.arange(self._drawn, end), end
            cameras.errors[numbers % len(cameras.errors)] = self._errors(cameras, numbers)

    def _place_markers(self, episode: EpisodeRecord, robot: Robot, stream: RandomStream) -> None:
        cameras, mocap = episode.mocap, self._mocap
        angles_deg = mocap.marker_rpy_deg or (0.0, 0.0, robot.marker_heading_deg)
        cameras.marker_xyzw[:] = from_euler(*(math.radians(stream.draw(a)) for a in angles_deg))
        offsets_m = mocap.marker_position_m or robot.marker_position_m
        cameras.marker_m[:] = [stream.draw(each) for each in offsets_m]
        standing = tuple(episode.plant.body.orientation_xyzw)
        cameras.origin_m[:] = rotate(standing, tuple(cameras.marker_m))

    def _errors(self, cameras: Cameras, numbers: np.ndarray) -> np.ndarray:
        errors = np.zeros(len(numbers), FrameError.dtype)
        period_s = cameras.period_ticks * self._dt
        late_s = self._network.random.exponential(self._jitter_s, len(numbers))
        most_ticks = len(cameras.positions) - 1 - cameras.latency_ticks
        errors["late_ticks"] = np.minimum(np.rint(late_s / self._dt), most_ticks)
        tails = self._scatter.random.standard_t(_DEGREES_OF_FREEDOM, (len(numbers), 6))
        second = (numbers * period_s * self._flicker_hz + self._phase) % 1 < self._flicker_share
        for name, six in (
            ("scatter", self._scales * tails),
            ("flicker", np.outer(second, self._second_solve)),
            ("misread", self._misreads(numbers, period_s)),
        ):
            errors[name]["offset_m"] = six[:, :3]
            errors[name]["turn_xyzw"] = _turns(six[:, 3:])
        return errors

    def _misreads(self, numbers: np.ndarray, period_s: float) -> np.ndarray:
        """A misread lasts at least a frame, and takes the place of one that is under way."""
        misreads, stream = self._mocap.misreads, self._misreading
        errors = np.outer(numbers < self._misread_ends, self._misread)
        while self._next_misread_s < self._drawn * period_s:
            first = int(self._next_misread_s / period_s)
            self._misread_ends = first + max(round(stream.draw(misreads.duration_s) / period_s), 1)
            self._misread = _wrong_solve(misreads, stream)
            later = numbers >= first
            errors[later] = np.outer(numbers[later] < self._misread_ends, self._misread)
            self._next_misread_s += stream.wait_s(self._misreads_per_s)
        return errors


def _wrong_solve(sizes: Misreads | Flicker, stream: RandomStream) -> np.ndarray:
    """Return an offset and a rotation vector, each in any direction."""
    offset_m, turn_rad = stream.draw(sizes.offset_m), math.radians(stream.draw(sizes.turn_deg))
    return np.concatenate([offset_m * stream.direction(), turn_rad * stream.direction()])


def _turns(rotation_vectors: np.ndarray) -> np.ndarray:
    half = 0.5 * np.linalg.norm(rotation_vectors, axis=1, keepdims=True)
    return np.hstack([0.5 * np.sinc(half / np.pi) * rotation_vectors, np.cos(half)])
