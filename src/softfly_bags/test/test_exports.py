"""Qualisys exports and MATLAB v7.3 files, in the forms that their settings give."""

import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from softfly_bags.importers.load import import_log
from softfly_bags.importers.track import Options
from softfly_description.errors import InputError

TURN = Rotation.from_rotvec([0.2, -0.4, 0.9])


def qualisys(path, header=True, timed=True, between="\t\t", unseen="0.000", data="6D"):
    lines = ["NO_OF_FRAMES\t6", "FREQUENCY\t200", f"DATA_INCLUDED\t{data}", "EVENT\tgo\t2\t0.005"]
    lines.append("BODY_NAMES\twand\tbig moth")
    titles = "\t".join(["X\tY\tZ\tRoll\tPitch\tYaw\tResidual", *(f"Rot[{i}]" for i in range(9))])
    lines += ["Frame\tTime\t" * timed + f"wand {titles}{between}big moth {titles}\t"] * header
    wand = "\t".join(map(str, [1, 2, 3, 0, 0, 0, 0.3, *np.eye(3).ravel()]))
    for i in range(6):
        moth = [12 + i, -4, 8, 9, 9, 9, 0.3, *TURN.as_matrix().ravel("F").round(5)]
        cells = "\t".join([unseen] * 16 if i == 3 else map(str, moth))
        lines.append(f"{i + 1}\t{i / 200}\t" * timed + f"{wand}{between}{cells}\t")
    path.write_text("\r\n".join(lines))
    return path


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(("between", "unseen"), [("\t\t", "0.000"), ("\t", ""), ("\t\t", "NaN")])
def test_qualisys_with_two_bodies(tmp_path, header, timed, between, unseen):
    file = qualisys(tmp_path / "take_6D.tsv", header, timed, between, unseen)
    found = import_log(file, Options(body="big moth"))
    frames = found.log.frames
    assert (len(frames), found.gaps, found.rate_hz) == (5, 1, pytest.approx(200))
    assert frames["position_m"][-1] == pytest.approx([0.017, -0.004, 0.008])
    assert frames["orientation_xyzw"][0] == pytest.approx(TURN.as_quat(), abs=1e-5)
    with pytest.raises(InputError, match="--body among 'wand', 'big moth'"):
        import_log(file, Options())


def test_qualisys_markers_are_named_as_such(tmp_path):
    with pytest.raises(InputError, match="Qualisys export of 3D data; export the rigid body as 6D"):
        import_log(qualisys(tmp_path / "take.tsv", data="3D"), Options())


def save_v73(path, variables):
    """Write doubles, text, structs and arrays of structs as MATLAB does."""

    def put(group, name, value):
        if isinstance(value, dict | list):
            node, kind = group.create_group(name), "struct"
            for key in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    put(node, key, value[key])
                else:
                    items = [put(pool, str(len(pool)), each[key]).ref for each in value]
                    node.create_dataset(key, data=[[ref] for ref in items], dtype=h5py.ref_dtype)
        else:
            kind = "char" if isinstance(value, str) else "double"
            data = np.array([*map(ord, value)], "u2") if kind == "char" else value
            node = group.create_dataset(name, data=np.atleast_2d(data).T, compression="gzip")
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        pool = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def test_v73_is_read_as_v7_is(tmp_path):
    poses = np.column_stack(
        [np.arange(1, 21), np.full((20, 2), 30), np.tile(TURN.as_quat(), (20, 1))]
    )
    signals = [
        {"values": poses, "label": "pose"},
        {"values": np.full((20, 4), 1500.0), "label": "v"},
    ]
    variables = {"out": {"time": 10.0 * np.arange(20), "signals": signals}}
    savemat(tmp_path / "7.mat", variables)
    save_v73(tmp_path / "73.mat", variables)
    options = Options(
        time="out.time",
        pose=["out.signals.1.values"],
        voltages=["out.signals.2.values"],
        quaternion="xyzw",
        time_unit="ms",
        unit="mm",
    )
    for name in ("7.mat", "73.mat"):
        with pytest.raises(InputError, match=r"'out.signals.1.values \(20x7\)'") as caught:
            import_log(tmp_path / name, Options())
        assert "label" not in str(caught.value)
        found = import_log(tmp_path / name, options)
        assert (found.rate_hz, len(found.log.voltages)) == (pytest.approx(100), 20)
        assert found.log.frames["position_m"][-1] == pytest.approx([0.02, 0.03, 0.03])
        assert found.log.frames["orientation_xyzw"][0] == pytest.approx(TURN.as_quat())


def test_a_v73_file_that_cannot_be_read_names_the_cause(tmp_path, monkeypatch):
    save_v73(file := tmp_path / "log.mat", {"t": np.arange(2000.0)})
    file.write_bytes(file.read_bytes()[:2000])
    with pytest.raises(InputError, match="cut short"):
        import_log(file, Options())
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="needs h5py"):
        import_log(file, Options())
