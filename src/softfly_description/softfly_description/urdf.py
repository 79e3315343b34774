"""The robot as a URDF. `python -m softfly_description.urdf [ROBOT]` prints it."""

import sys
from collections.abc import Iterable
from xml.etree.ElementTree import Comment, Element, SubElement, indent, tostring

from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_description.shape import COLOURS, Part, parts


def material_links(link_name: str) -> dict[str, str]:
    """Name each material's link. All lie where the first one does, which is the robot's own."""
    first, *others = COLOURS
    return {first: link_name} | {material: f"{link_name}_{material}" for material in others}


def make_urdf(robot: Robot, link_name: str = "base_link") -> str:
    """Return a URDF with a link for each material, as rviz paints a link in its first one."""
    root = Element("robot", name=robot.name)
    root.append(Comment(" Made from the robot file by: python -m softfly_description.urdf "))
    link = SubElement(root, "link", name=link_name)
    inertial = SubElement(link, "inertial")
    SubElement(inertial, "mass", value=repr(robot.mass_kg))
    ixx, iyy, izz = map(repr, robot.inertia_kg_m2)
    SubElement(inertial, "inertia", ixx=ixx, ixy="0", ixz="0", iyy=iyy, iyz="0", izz=izz)
    for material, name in material_links(link_name).items():
        painted = link if name == link_name else SubElement(root, "link", name=name)
        painted.extend([_visual(part) for part in parts(robot) if part.material == material])
        if painted is not link:
            joint = SubElement(root, "joint", name=f"{name}_joint", type="fixed")
            SubElement(joint, "parent", link=link_name)
            SubElement(joint, "child", link=name)
    indent(root)
    return f'<?xml version="1.0"?>\n{tostring(root, encoding="unicode")}\n'


def _visual(part: Part) -> Element:
    visual = Element("visual", name=part.name)
    SubElement(visual, "origin", xyz=_numbers(part.centre_m), rpy=_numbers(part.rpy_rad))
    geometry = SubElement(visual, "geometry")
    if part.kind == "box":
        SubElement(geometry, "box", size=_numbers(part.size_m))
    else:
        diameter, _, length = part.size_m
        SubElement(geometry, "cylinder", radius=_numbers([diameter / 2]), length=_numbers([length]))
    material = SubElement(visual, "material", name=part.material)
    SubElement(material, "color", rgba=_numbers(COLOURS[part.material]))
    return visual


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.6g}" for value in values)


if __name__ == "__main__":
    try:
        print(make_urdf(Robot.load(sys.argv[1] if sys.argv[1:] else None)), end="")
    except InputError as error:
        print(f"softfly: {error}", file=sys.stderr)
        sys.exit(2)
