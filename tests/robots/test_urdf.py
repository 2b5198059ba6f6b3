"""URDF text to a tree and back, and the message for each kind of bad file."""

from dataclasses import fields

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dmoc_casadi.robots.urdf import parse_urdf, write_urdf
from dmoc_casadi.support.errors import InputError

ARM = """<?xml version="1.0"?>
<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
<link name="base"/><link name="hand"/><link name="finger"/><link name="thumb"/>
<link name="upper"><visual><geometry><mesh filename="package://no/$(such).stl"/></geometry></visual>
<inertial><origin xyz="0.1 0.2 0.3" rpy="0.3 -0.7 1.1"/><mass value="2"/>
<inertia ixx="2" ixy="0.1" ixz="0" iyy="3" iyz="0" izz="4"/></inertial></link>
<joint name="wrist" type="continuous"><parent link="upper"/><child link="hand"/></joint>
<joint name="shoulder" type="revolute"><parent link="base"/><child link="upper"/>
<origin xyz="1 2 3" rpy="0.4 0.5 0.6"/><axis xyz="0 3 4"/><dynamics damping="0.5"/>
<limit lower="-1" upper="2" velocity="3" effort="4"/></joint>
<joint name="grip" type="prismatic"><parent link="hand"/><child link="finger"/>
<mimic joint="wrist" multiplier="2" offset="1"/></joint>
<joint name="pinch" type="prismatic"><parent link="hand"/><child link="thumb"/>
<mimic joint="grip" multiplier="-3" offset="0.5"/></joint>
<transmission><joint name="shoulder"/></transmission><gazebo><sensor:camera name="x"/></gazebo>
</robot>"""


def changed(old, new):
    assert old in ARM
    return parse_urdf(ARM.replace(old, new, 1), "arm.urdf")


def test_links_and_joints_are_read_as_scipy_reads_their_angles():
    tree = parse_urdf(ARM, "arm.urdf")
    turn = Rotation.from_euler("xyz", [0.3, -0.7, 1.1]).as_matrix()
    inertia = turn @ [[2, 0.1, 0], [0.1, 3, 0], [0, 0, 4]] @ turn.T
    assert tree.links["upper"].inertia == pytest.approx(inertia, abs=1e-14)
    wrist, shoulder = tree.movable
    placed = Rotation.from_euler("xyz", [0.4, 0.5, 0.6]).as_matrix()
    assert shoulder.rotation == pytest.approx(placed, abs=1e-15)
    assert (list(shoulder.axis), list(wrist.axis)) == ([0, 0.6, 0.8], [1, 0, 0])
    assert (shoulder.lower, shoulder.upper, shoulder.velocity, shoulder.effort) == (-1, 2, 3, 4)
    assert [joint.name for joint in tree.outward()] == ["shoulder", "wrist", "grip", "pinch"]
    assert tree.joints[-1].mimic == ("wrist", -6, -2.5)
    assert (tree.root, tree.notes) == ("base", ())


@pytest.mark.parametrize("seed", range(20))
def test_written_text_reads_back_to_the_last_bit(seed):
    text, random = ARM.replace('"hand"', '"h&amp;&lt;&quot;&#10;é"'), np.random.default_rng(seed)
    for vector in ("0.3 -0.7 1.1", "0.4 0.5 0.6", "0 3 4", "1 2 3"):
        text = text.replace(vector, " ".join(map(str, random.normal(size=3))))
    tree = parse_urdf(text, "")
    again = parse_urdf(write_urdf(tree), "")
    parts = ([*each.links.values(), *each.joints] for each in (tree, again))
    for before, after in zip(*parts, strict=True):
        for field in fields(before):
            assert np.array_equal(getattr(before, field.name), getattr(after, field.name))


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("<gazebo>", "<xacro:arm/><gazebo>", 15, "xacro robot.urdf.xacro"),
        ('value="2"', 'value="${m}"', 5, "xacro expression"),
        ("<robot ", '<!DOCTYPE robot [<!ENTITY m "2">]><robot ', 2, "never expanded"),
        ("<robot ", '<!DOCTYPE robot SYSTEM "arm.dtd"><robot ', 2, "never read"),
        ('value="2"', 'value="&m;"', 5, "undefined entity"),
        ("</inertial>", "", 6, "mismatched tag"),
        ('<link name="base"/>', "", 8, "no link 'base'"),
        ('name="thumb"', 'name="hand"', 3, "same name"),
        ('name="pinch"', 'name="grip"', 13, "same name"),
        ('child link="thumb"', 'child link="finger"', 13, "already the child of the joint 'grip'"),
        ('parent link="base"', 'parent link="hand"', 7, "loop"),
        ("<gazebo>", '<link name="lost"/><gazebo>', 15, "several roots"),
        ('value="2"', 'value="-2"', 5, '<link name="upper">, <inertial>, <mass>'),
        ('ixy="0.1"', 'ixy="3"', 6, "principal moments"),
        ('<mass value="2"/>', "", 5, "<mass> is missing"),
        ("0 3 4", "0 0 0", 9, "zero axis"),
        ("0 3 4", "0 3,5 4", 9, "three numbers"),
        ("0 3 4", "0 nan 4", 9, "three numbers"),
        ("0 3 4", "0 1e999 4", 9, "exceeds"),
        ('rpy="0.4', 'ryp="0.4', 9, "did you mean 'rpy'"),
        ("upper=", "uper=", 10, "did you mean 'upper'"),
        ("<axis", "<axes", 9, "did you mean <axis>"),
        ("<axis", "<origin/><axis", 9, "repeats"),
        ('damping="0.5"', 'damping="-1"', 9, "negative"),
        ('lower="-1"', 'lower="3"', 10, "no position lies between"),
        ("continuous", "floating", 7, "base: floating"),
        ("continuous", "planar", 7, "two prismatic joints"),
        ("continuous", "fixed", 12, "'wrist' is fixed"),
        ('joint="wrist"', 'joint="rist"', 12, "did you mean 'wrist'"),
        ('joint="wrist"', 'joint="pinch"', 14, "following itself"),
        ("<gazebo>", "<a>" * 100, 15, "nested 100 deep"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_a_fix(old, new, line, words):
    with pytest.raises(InputError) as caught:
        changed(old, new)
    assert caught.value.origin == ("arm.urdf", line)
    assert caught.value.fix and words in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('damping="0.5"', 'friction="1"', "friction is ignored: shoulder"),
        ('izz="4"', 'izz="6"', "no real body: upper"),
        ('effort="4"', 'effort="0"', "effort is read as none: shoulder"),
        ('lower="-1" upper="2"', 'lower="0" upper="0"', "read as none: shoulder"),
    ],
)
def test_what_is_ignored_or_doubtful_gets_a_note(old, new, words):
    (note,) = changed(old, new).notes
    assert words in note


def test_infinite_and_zero_limits_are_absent():
    stated = 'lower="-inf" upper="2" velocity="0" effort="1e99"'
    joint = changed('lower="-1" upper="2" velocity="3" effort="4"', stated).joints[1]
    assert (joint.lower, joint.upper, joint.velocity, joint.effort) == (None, 2, None, None)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32", "iso-8859-1", "shift_jis"])
def test_a_file_is_read_in_the_encoding_that_it_declares(encoding):
    text = f'\n<?xml version="1.0" encoding="{encoding}"?><robot><link name="90°"/></robot>'
    assert parse_urdf(text.encode(encoding), "").root == "90°"


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"<sdf/>", "SDF"),
        (b"<robot/>", "no links"),
        (b"", "not valid XML"),
        (b"<robot name='\xff'/>", "UTF-8"),
        (b"<?xml version='1.0' encoding='unknown'?><robot/>", "UTF-8"),
    ],
)
def test_other_files_are_refused(data, words):
    with pytest.raises(InputError, match=words):
        parse_urdf(data, "other")


def test_sizes_are_limited():
    with pytest.raises(InputError, match="10 MB"):
        parse_urdf(ARM + " " * 10**7, "")
    with pytest.raises(InputError, match="1,000 links"):
        changed("<gazebo>", "".join(f'<link name="{k}"/>' for k in range(1000)) + "<gazebo>")
