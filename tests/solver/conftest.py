import pytest

# Steps, and the relative error that they leave in a smooth problem's cost.
MESHES = {
    "rectangle": (120, 2e-2),
    "trapezoid": (120, 1e-3),
    "gauss6": (12, 1e-8),
}


@pytest.fixture(params=MESHES)
def scheme(request):
    return request.param


@pytest.fixture
def error(scheme):
    return MESHES[scheme][1]


@pytest.fixture
def mass(point_mass, scheme):
    """The `point_mass` under each kind of scheme, with nodes at every twelfth of the duration."""

    def build(duration=1, **changes):
        time = {"duration": duration, "steps": MESHES[scheme][0]}
        return point_mass(time=time, method={"scheme": scheme}, **changes)

    return build
