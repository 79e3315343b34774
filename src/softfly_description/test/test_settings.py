import codecs
import os
from pathlib import Path

import pytest

from softfly_description import robot as robot_module
from softfly_description.errors import InputError
from softfly_description.files.writing import atomic_output, write_text
from softfly_description.robot import Robot

CLEAN = (Path(robot_module.__file__).parent / "robots" / "softfly.yaml").read_text()


def load(tmp_path, content):
    path = tmp_path / "robot.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Robot.load(path)


def test_the_built_in_robot_hovers_at_1600_volts(robot):
    lift_n = robot.lift_gain_n_v[0] * 1600 + robot.lift_offset_n
    assert 4 * lift_n == pytest.approx(robot.weight_n, rel=2e-3)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        ("# Größe in µm\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("7.2e-4", "72e-5"),
        CLEAN.replace("7.2e-4", "0,00072"),
        CLEAN.replace("7.2e-4", '"7.2E-04"'),
        CLEAN.replace("mass_kg: ", "Mass_KG:\t"),
        CLEAN.replace("-1.078e-2", "−1.078e-2"),
        f"---\n{CLEAN}\n...\n",
        "base: SoftFly",
    ],
    ids=range(12),
)
def test_a_file_as_people_save_it_gives_the_same_robot(tmp_path, robot, content):
    assert load(tmp_path, content) == robot


def test_a_base_is_found_beside_the_file_that_names_it(tmp_path):
    (tmp_path / "first.yaml").write_text("base: softfly\nmass_kg: 8e-4")
    loaded = load(tmp_path, "base: first.yaml\nname: second")
    assert (loaded.name, loaded.mass_kg, loaded.arm_x_m) == ("second", 8e-4, 0.022)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("mas_kg: 7e-4", "line 2: unknown key 'mas_kg'; did you mean 'mass_kg'"),
        ("mass_kg: 0.72", "line 2: mass_kg: 0.72 is outside"),
        ("mass_kg: .nan", "line 2: mass_kg: '.nan' is not a number"),
        ("mass_kg:", "line 2: mass_kg: needs one value"),
        ("mass_kg: 2e-3", "would hover at 2001 V"),
        ("voltage_ceiling_v: 1,800", "line 2: voltage_ceiling_v: '1,800' is ambiguous"),
        ("trim_v: [0,5, 0, 0, 0]", "line 2: trim_v: needs a list of 4"),
        ("name: a\nname: b", "line 3: 'name' is given twice"),
        ("format_version: 2", "version 2, newer than"),
        ("name: [", "is not valid YAML"),
        ("name: !!python/object/apply:os.getcwd []", "line 2: Python tags"),
        ("name: " + "[" * 99 + "]" * 99, "nested deeper than the limit"),
        ("a: &a [1]\nb: [" + "*a, " * 200 + "]", "more than the limit of 100 aliases"),
        ("a: &a [*a]", "no finished anchor"),
        ("#" * 2**21, "larger than the limit of 1 MB"),
    ],
    ids=range(15),
)
def test_a_wrong_file_gets_one_line_with_the_place_and_the_cause(tmp_path, line, complaint):
    with pytest.raises(InputError) as caught:
        load(tmp_path, f"base: softfly\n{line}\n")
    message = str(caught.value)
    assert message.startswith(str(tmp_path / "robot.yaml")) and "\n" not in message
    assert complaint in message


def test_a_title_without_a_hash_is_named_as_the_cause(tmp_path):
    with pytest.raises(InputError, match=r"line 1: .* start a title with '#'"):
        load(tmp_path, f"My robot\n{CLEAN}")


def test_a_name_in_a_code_page_is_not_guessed_at(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .* save it as UTF-8"):
        load(tmp_path, "base: softfly\nname: Пчела".encode("cp1251"))


def test_no_value_is_filled_in_without_a_base(tmp_path):
    with pytest.raises(InputError, match="'voltage_ceiling_v' is missing"):
        load(tmp_path, CLEAN.replace("voltage_ceiling_v", "# "))


def test_files_that_inherit_in_a_loop_are_refused(tmp_path):
    with pytest.raises(InputError, match="loop"):
        load(tmp_path, "base: robot.yaml")


def test_a_file_is_overwritten_only_when_told(tmp_path):
    write_text(tmp_path / "a", "old")
    with pytest.raises(InputError, match="already exists"):
        write_text(tmp_path / "a", "new")
    assert (tmp_path / "a").read_text() == "old"
    write_text(tmp_path / "a", "new", overwrite=True)
    assert (tmp_path / "a").read_text() == "new"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_text(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt), atomic_output(tmp_path / "a", True) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert os.listdir(tmp_path) == ["a"] and (tmp_path / "a").read_text() == "old"


def test_a_folder_that_is_no_bag_is_never_replaced(tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    with pytest.raises(InputError, match="folder of other files"):
        write_text(tmp_path, "oops", overwrite=True)


def test_a_folder_of_recordings_is_not_one_bag(tmp_path):
    for name in ("monday.mcap", "tuesday.mcap"):
        (tmp_path / name).write_text("mine")
    for listing in (None, "relative_file_paths: [monday.mcap]"):
        if listing:
            (tmp_path / "metadata.yaml").write_text(listing)
        with pytest.raises(InputError, match="folder of other files"):
            write_text(tmp_path, "new", overwrite=True)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ("{volts: [1000, 1800], newtons: [1e-3]}", "as many newtons"),
        ("{volts: [1000, 1500, 1800], newtons: [1e-3, 9e-4, 3e-3]}", "must rise, but 0.001 N"),
        ("{volts: [1000, 1800], newtons: [0, 0]}", "must rise"),
        ("{volts: [1000, 1800], newtons: [0.2, 3]}", "check the unit"),
        ("{volts: [1000, 1800], newtons: [0, 1e-3]}", "would hover at 2413 V"),
    ],
)
def test_a_wrong_lift_table_is_refused(tmp_path, table, complaint):
    (tmp_path / "r.yaml").write_text(f"base: softfly\nlift_tables:\n- {table}")
    with pytest.raises(InputError, match=complaint):
        Robot.load(tmp_path / "r.yaml")


def test_a_lift_table_is_interpolated_trimmed_and_saved(tmp_path):
    (tmp_path / "r.yaml").write_text(
        "base: softfly\ntrim_v: [0, 0, 100, 0]\nlift_tables:\n"
        "- {volts: [0, 1000, 1400, 1600], newtons: [0, 0, 1e-3, 2e-3]}"
    )
    robot = Robot.load(tmp_path / "r.yaml")
    assert robot.lifts_n([500, 1200, 1600, 1800]) == pytest.approx([0, 5e-4, 1.5e-3, 3e-3])
    assert robot.amplitudes_v(1.5e-3) == pytest.approx([1500, 1500, 1600, 1500])
    robot.save(tmp_path / "again.yaml")
    assert Robot.load(tmp_path / "again.yaml") == robot
