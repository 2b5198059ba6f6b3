"""One ``<link>`` or ``<joint>`` element to a link or a joint."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from dmoc_casadi.robots.tree import KINDS, Joint, Link, rotation_from_rpy
from dmoc_casadi.robots.urdf_xml import MAX_MAGNITUDE, Element
from dmoc_casadi.support.errors import suggest

MOMENTS = {"ixx": (0, 0), "ixy": (0, 1), "ixz": (0, 2), "iyy": (1, 1), "iyz": (1, 2), "izz": (2, 2)}

# Files round their numbers, so that a thin rod's least moment may come out just below zero.
_ROUNDING = 1e-3
# Real files have nonsense on parts such as antennas, whose share of the inertia is below this.
_NEGLIGIBLE = 1e-6
_UNSUPPORTED = {
    "floating": "remove this joint and its parent link, and write 'base: floating' under 'robot'",
    "planar": "replace it with two prismatic joints and a continuous one, between massless links",
    "spherical": "replace it with three continuous joints, between massless links",
}


class Notes:
    """Remarks on a file, each made once for all the links or joints that it concerns."""

    def __init__(self) -> None:
        self._names: dict[str, list[str]] = defaultdict(list)

    def add(self, remark: str, element: Element) -> None:
        self._names[remark].append(element.text("name"))

    def __iter__(self) -> Iterator[str]:
        for remark, names in self._names.items():
            more = f" and {len(names) - 5} more" if len(names) > 5 else ""
            yield f"{remark}: {', '.join(names[:5])}{more}"


def read_link(element: Element) -> Link:
    """A link without ``<inertial>`` is massless."""
    name, inertial = element.text("name"), element.optional("inertial")
    element.refuse_misspelt_tags("inertial")
    inertial.refuse_misspelt_tags("origin")
    if not inertial.children:
        return Link(name, 0.0, np.zeros(3), np.zeros((3, 3)))
    stated_mass = inertial.required("mass", 'value="…"')
    if (mass := stated_mass.number("value")) < 0:
        raise stated_mass.error(f"the mass {mass:g} is negative", "write it in kg, or 0 for none")
    stated = inertial.required("inertia", " ".join(f'{moment}="…"' for moment in MOMENTS))
    inertia = np.zeros((3, 3))
    for moment, (row, column) in MOMENTS.items():
        inertia[row, column] = inertia[column, row] = stated.number(moment)
    rpy, com = _origin(inertial)
    if rpy.any():
        turn = rotation_from_rpy(rpy)
        inertia = turn @ inertia @ turn.T
        inertia = (inertia + inertia.T) / 2
    return Link(name, mass, com, inertia)


def check_inertias(links: dict[str, Link], stated: dict[str, Element], notes: Notes) -> None:
    """Refuses what is clearly impossible, and notes what real files get slightly wrong."""
    principal = {name: np.linalg.eigvalsh(link.inertia) for name, link in links.items()}
    negligible = _NEGLIGIBLE * max(moments[-1] for moments in principal.values())
    for name, (least, middle, greatest) in principal.items():
        if least < -max(_ROUNDING * greatest, negligible):
            moments = f"{least:.4g}, {middle:.4g} and {greatest:.4g}"
            cause = f"no body has the principal moments {moments}, since none can be negative"
            fix = "check the signs, and that ixy, ixz and iyz are not too large"
            raise stated[name].optional("inertial").optional("inertia").error(cause, fix)
        if least + middle < (1 - _ROUNDING) * greatest:
            remark = "One principal moment exceeds the sum of the others, as in no real body"
            notes.add(remark, stated[name])


def read_joint(element: Element, notes: Notes) -> Joint:
    """Its ``mimic`` is as stated, and may still name another mimic joint."""
    name, kind = element.text("name"), element.text("type")
    if kind not in KINDS:
        fix = _UNSUPPORTED.get(kind) or suggest(kind, KINDS)
        raise element.error(f"joints of type '{kind}' are not supported", fix)
    element.refuse_misspelt_tags("origin", "axis", "limit", "dynamics", "mimic")
    parent, child = (element.required(end, 'link="…"').text("link") for end in ("parent", "child"))
    placed = (name, kind, parent, child, *_origin(element))
    if kind == "fixed":  # exporters give these a zero axis and zero limits
        return Joint(*placed, axis=np.array([1.0, 0.0, 0.0]))
    element.optional("limit").refuse_misspelt_attributes("lower", "upper", "velocity", "effort")
    element.optional("dynamics").refuse_misspelt_attributes("damping")
    lower, upper = (None, None) if kind == "continuous" else _range(element, notes)
    return Joint(
        *placed,
        axis=_axis(element.optional("axis").only("xyz")),
        damping=_damping(element, notes),
        lower=lower,
        upper=upper,
        velocity=_largest(element, "velocity", notes),
        effort=_largest(element, "effort", notes),
        mimic=_mimic(element),
    )


def _origin(element: Element) -> tuple[np.ndarray, np.ndarray]:
    origin = element.optional("origin").only("rpy", "xyz")
    return origin.vector("rpy"), origin.vector("xyz")


def _axis(element: Element) -> np.ndarray:
    axis = element.vector("xyz", (1.0, 0.0, 0.0))
    if (length := math.hypot(*axis)) < 1 / MAX_MAGNITUDE:
        raise element.error("a zero axis has no direction", 'write one such as xyz="0 0 1"')
    # Dividing a unit vector again could change its last bit.
    return axis if abs(length - 1) < 1e-15 else axis / length


def _damping(joint: Element, notes: Notes) -> float:
    dynamics = joint.optional("dynamics")
    if dynamics.number("friction", 0.0):
        notes.add("Dry friction is ignored", joint)
    if (damping := dynamics.number("damping", 0.0)) < 0:
        raise dynamics.error(f"the damping {damping:g} is negative", "write 0 or more")
    return damping


def _range(joint: Element, notes: Notes) -> tuple[float | None, float | None]:
    limit = joint.optional("limit")
    lower, upper = limit.limit("lower"), limit.limit("upper")
    if lower == upper == 0:
        notes.add("Position limits of 0 to 0 are read as none", joint)
        return None, None
    low, high = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if low > high or low > MAX_MAGNITUDE or high < -MAX_MAGNITUDE:
        cause = f"no position lies between lower={low:g} and upper={high:g}"
        raise limit.error(cause, "make 'lower' the smaller one")
    return _finite(low), _finite(high)


def _largest(joint: Element, quantity: str, notes: Notes) -> float | None:
    value = joint.optional("limit").limit(quantity)
    if value is not None and value <= 0:
        notes.add(f"A limit of 0 or less on the {quantity} is read as none", joint)
        return None
    return None if value is None else _finite(value)


def _finite(limit: float) -> float | None:
    return limit if abs(limit) <= MAX_MAGNITUDE else None


def _mimic(joint: Element) -> tuple[str, float, float] | None:
    if not joint.every("mimic"):
        return None
    mimic = joint.optional("mimic").only("joint", "multiplier", "offset")
    return mimic.text("joint"), mimic.number("multiplier", 1.0), mimic.number("offset", 0.0)
