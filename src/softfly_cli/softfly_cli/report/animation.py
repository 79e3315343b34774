"""A stretch of a flight as a GIF, in slow motion."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.spatial.transform import Rotation

from softfly_bringup.display.arrows import lift_arrows_m, lift_origins_m
from softfly_cli.report.timeline import Timeline
from softfly_description.errors import InputError
from softfly_description.shape import COLOURS, Part, parts

_SIZE, _SHARPNESS = np.array([640, 360]), 2
_FRAME_MS, _SLOWER, _LONGEST_S, _TRAIL_S, _GHOST_EVERY = 40, 4, 5.0, 0.8, 3
_ELEVATION_DEG, _FROM_NOSE_DEG = 18.0, 25.0
_LIGHT = np.array([0.3, 0.6, 0.74])


def _faces(part: Part) -> list[np.ndarray]:
    """Return the faces of a box, or of a prism for a cylinder, in the body frame."""
    sides, radius = (4, np.sqrt(0.5)) if part.kind == "box" else (10, 0.5)
    angles = 2 * np.pi * (np.arange(sides) + 0.5) / sides
    ring = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    turn = Rotation.from_euler("xyz", part.rpy_rad)
    low, high = (
        turn.apply(np.insert(ring, 2, z, axis=1) * part.size_m) + part.centre_m for z in (-0.5, 0.5)
    )
    return [
        *(np.array([low[i - 1], low[i], high[i], high[i - 1]]) for i in range(sides)),
        high,
        low[::-1],
    ]


class _Stage:
    """Looks at the robot from a little beside its nose, which shows a roll best."""

    def __init__(self, flight: Timeline, shown: np.ndarray) -> None:
        self._flight, path = flight, flight.path[shown]
        x, y, _ = Rotation.from_quat(path["orientation_xyzw"]).apply([1.0, 0.0, 0.0]).mean(axis=0)
        azimuth_deg = np.degrees(np.arctan2(y, x)) + _FROM_NOSE_DEG
        angles_deg = [-90 - azimuth_deg, _ELEVATION_DEG - 90]
        self._view = Rotation.from_euler("zx", angles_deg, degrees=True).as_matrix().T
        seen = (path["position_m"] @ self._view)[:, :2]
        self._middle = (seen.min(axis=0) + seen.max(axis=0)) / 2
        self._scale = (_SHARPNESS * _SIZE / (np.ptp(seen, axis=0) + 4 * flight.robot.arm_x_m)).min()
        self._faces = [
            (face, COLOURS[p.material]) for p in parts(flight.robot) for face in _faces(p)
        ]
        self._centres = np.array([face.mean(axis=0) for face, _ in self._faces])
        self._normals = np.array([np.cross(f[1] - f[0], f[2] - f[0]) for f, _ in self._faces])
        voltages = flight.log.voltages
        self._volts = np.nan_to_num(flight.latest(voltages["time_s"], voltages["amplitude_v"]))

    def _pixels(self, points_m: np.ndarray) -> list[float]:
        seen = ((points_m @ self._view)[:, :2] - self._middle) * (self._scale, -self._scale)
        return (seen + _SHARPNESS * _SIZE / 2).ravel().tolist()

    def _robot(self, pen: ImageDraw.ImageDraw, index: int, opacity: float) -> None:
        pose = self._flight.path[index]
        turn = Rotation.from_quat(pose["orientation_xyzw"]).as_matrix().T
        depths, normals = (rows @ turn @ self._view for rows in (self._centres, self._normals))
        for number in np.argsort(depths[:, 2]):
            (face, (*colour, alpha)), normal = self._faces[number], normals[number]
            if normal[2] > 0:
                corners = face @ turn + pose["position_m"]
                shade = 255 * (0.8 + 0.3 * normal @ _LIGHT / np.linalg.norm(normal))
                fill = (*(min(int(shade * c), 255) for c in colour), int(255 * alpha * opacity))
                pen.polygon(self._pixels(corners), fill)

    def frame(self, index: int, earlier: np.ndarray) -> Image.Image:
        flight, robot = self._flight, self._flight.robot
        image = Image.new("RGB", tuple((_SHARPNESS * _SIZE).tolist()), "white")
        pen, time_s = ImageDraw.Draw(image, "RGBA"), flight.times_s[index]
        trail = flight.path["position_m"][
            np.searchsorted(flight.times_s, time_s - _TRAIL_S) : index + 1
        ]
        pen.line(self._pixels(trail), (23, 105, 196, 150), 3)
        for ghost in earlier:
            self._robot(pen, ghost, 0.1)
        self._robot(pen, index, 1.0)
        turn = Rotation.from_quat(flight.path["orientation_xyzw"][index])
        for foot, lift in zip(
            lift_origins_m(robot), lift_arrows_m(robot, self._volts[index]), strict=True
        ):
            arrow = (
                turn.apply([foot, foot + np.array([0, 0, lift])]) + flight.path["position_m"][index]
            )
            pen.line(self._pixels(arrow), (26, 166, 102), 4)
        font, origin = ImageFont.load_default(28), "simulated" if flight.simulated else "from mocap"
        pen.text(
            (24, 18), f"{origin}, {_SLOWER} times slower\nt = {time_s:.2f} s", (93, 104, 120), font
        )
        bar = 10 ** np.floor(np.log10(_SHARPNESS * _SIZE[0] / 3 / self._scale))
        bottom = int(_SHARPNESS * _SIZE[1]) - 24
        pen.line([24, bottom, 24 + bar * self._scale, bottom], (93, 104, 120), 4)
        pen.text((24, bottom - 40), f"{100 * bar:g} cm", (93, 104, 120), font)
        return image.reduce(_SHARPNESS).quantize(64, dither=Image.Dither.NONE)


def write_animation(
    flight: Timeline, path: Path, start_s: float | None, end_s: float | None
) -> None:
    start_s = max(flight.times_s[0], 0.0) if start_s is None else start_s
    end_s = min(flight.times_s[-1], start_s + _LONGEST_S) if end_s is None else end_s
    if not flight.times_s[0] <= start_s < end_s <= min(flight.times_s[-1], start_s + _LONGEST_S):
        raise InputError(
            f"--start and --end must lie in {flight.times_s[0]:.2f} to {flight.times_s[-1]:.2f} s, "
            f"in that order and at most {_LONGEST_S:g} s apart"
        )
    shown = np.searchsorted(flight.times_s, np.arange(start_s, end_s, _FRAME_MS / 1e3 / _SLOWER))
    stage = _Stage(flight, shown)
    first, *rest = (
        stage.frame(index, shown[: n - n % _GHOST_EVERY + 1 : _GHOST_EVERY][-5:])
        for n, index in enumerate(shown)
    )
    first.save(path, "GIF", save_all=True, append_images=rest, duration=_FRAME_MS, loop=0)
