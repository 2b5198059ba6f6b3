import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from scipy.spatial.transform import Rotation

from dmoc_casadi.expressions import evaluate
from dmoc_casadi.expressions.functions import BINARY, UNARY
from dmoc_casadi.support.errors import InputError


@pytest.mark.parametrize("name", UNARY + BINARY)
def test_scalar_functions_work_item_by_item(world, name):
    others = {"erf": special.erf, "erfinv": special.erfinv}
    others["remainder"] = lambda a, b: a - b * np.round(a / b)
    oracle = others.get(name) or getattr(np, f"arc{name[1:]}" if name[0] == "a" else name)
    items = np.array([0.2, 0.9]) + (name == "acosh")
    world.declare("u", items)
    if name in UNARY:
        assert_allclose(world(f"{name}(u)"), oracle(items), rtol=1e-13)
    else:
        assert_allclose(world(f"{name}(u, y)"), oracle(items, -1.3), rtol=1e-13)


def test_linear_algebra_agrees_with_numpy(world):
    x, y, v, w, A = (world.numbers[name] for name in "xyvwA")
    cases = {
        "v.T @ A @ w": v @ A @ w,
        "v @ w.T": np.outer(v, w),
        "dot(v, w)": v @ w,
        "cross(v, w)": np.cross(v, w),
        "hat(v) @ w": np.cross(v, w),
        "vee(hat(v))": v,
        "[norm(v), norm(A), norm(y)]": [np.linalg.norm(v), np.linalg.norm(A), 1.3],
        "[sumsq(v), sum(A), trace(A)]": [v @ v, A.sum(), np.trace(A)],
        "transpose(A)": A.T,
        "inv(A)": np.linalg.inv(A),
        "inv([[0, 2], [4, 0]])": [[0, 0.25], [0.5, 0]],
        "diag(v) + diag(1, 2, 3) + eye(3)": np.diag(v + np.array([2, 3, 4])),
        "diag(A)": np.diag(A),
        "[min(v), max(A), min(x, y, 1), max(x)]": [-2, 4, y, x],
        "max(v, 0) + min(v, w)": np.maximum(v, 0) + np.minimum(v, w),
        "abs(A)": abs(A),
        "v^2 + v/w + 1/w - 1": v**2 + v / w + 1 / w - 1,
        "where(-1 < v <= 1, w, x)": [w[0], x, x],
        "where(x != y, v, log(y))": v,
        "[v, w]": [v, w],
        "[10, 20] deg": np.radians([10, 20]),
        "d_dt(x^2*A)": 2 * x * y * A,
    }
    for text, expected in cases.items():
        assert_allclose(world(text), expected, rtol=1e-13, err_msg=text)


def test_indices_agree_with_numpy(world):
    A, v = world.numbers["A"], world.numbers["v"]
    cases = {
        "v[-1]": v[-1],
        "v[1:]": v[1:],
        "v[::-1]": v[::-1],
        "v[:99]": v,
        "v[1 + 1]": v[2],
        "A[1]": A[1],
        "A[1][2]": A[1, 2],
        "A[-1, 0]": A[-1, 0],
        "A[0, :]": A[0],
        "A[:, 1]": A[:, 1],
        "A[:2, 1:]": A[:2, 1:],
        "A[0:1, :]": A[0:1],
        "x[0]": 0.7,
    }
    for text, expected in cases.items():
        assert_array_equal(world(text), expected, err_msg=text, strict=True)


def test_lists_and_arrays_are_columns_and_rows(world):
    assert evaluate((1, "x", np.float32(2)), world).shape == (3, 1)
    assert_array_equal(world([[1, "x", 3], "v"]), [[1, 0.7, 3], [1, -2, 3]])
    assert_array_equal(world(np.arange(6).reshape(2, 3)), [[0, 1, 2], [3, 4, 5]])
    assert evaluate("rotz(1) @ [1, 2, 3]", world).is_constant()


@pytest.mark.parametrize("seed", range(10))
def test_rotations_and_poses_agree_with_scipy(world, seed):
    random = np.random.default_rng(seed)
    rotation = Rotation.from_quat(random.normal(size=4))
    matrix = rotation.as_matrix()
    world.declare("q", rotation.as_quat() * random.uniform(-5, 5))
    world.declare("r", rotation.as_rotvec())
    world.declare("e", rotation.as_euler("ZYX"))
    world.declare("R", matrix)
    pose = np.block([[matrix, world.numbers["v"][:, None]], [0, 0, 0, 1]])
    cases = {
        "from_quat_xyzw(q)": matrix,
        "from_quat_wxyz([q[3], q[0], q[1], q[2]])": matrix,
        "from_rotvec(r)": matrix,
        "as_rotvec(R)": rotation.as_rotvec(),
        "rotz(e[0]) @ roty(e[1]) @ rotx(e[2])": matrix,
        "pose(R, v)": pose,
        "inv(pose(R, v))": np.linalg.inv(pose),
        "rotation(pose(R, v))": matrix,
        "position(inv(pose(R, v)))": -matrix.T @ world.numbers["v"],
        "pose(90 deg, p)": [[0, -1, 5], [1, 0, 6], [0, 0, 1]],
        "pose(rotation(pose(90 deg, p)), position(pose(x, p)))": [[0, -1, 5], [1, 0, 6], [0, 0, 1]],
        "abs(as_rotvec(rotx(180 deg)))": [np.pi, 0, 0],
        "from_quat_wxyz([0, 1e200, 0, 0])": np.diag([1, -1, -1]),
    }
    for text, expected in cases.items():
        assert_allclose(world(text), expected, atol=1e-13, err_msg=text)


@pytest.mark.parametrize(
    ("text", "curvature"),
    [
        *((f"u[0]^{power}", 2 * (power == 2)) for power in (0, 1, 2, 3, 4, 150)),
        ("sum(u^2.0 + u^1)", 2),
        ("norm(u)^2", 2),
        ("norm(u)⁴", 0),
        ("trace(from_rotvec(u))", -2),
        ("sumsq(as_rotvec(rotx(u[0])))", 2),
    ],
)
def test_derivatives_are_right_at_zero(world, text, curvature):
    world.declare("u", [0, 0, 0])
    hessian, gradient = ca.hessian(evaluate(text, world), world.symbols["u"])
    assert np.isfinite(world.at(gradient)).all()
    assert world.at(hessian)[0, 0] == pytest.approx(curvature)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("v*w", "dot(a, b)"),
        ("A*v", "A @ b"),
        ("v + p", "a vector of 3 and a vector of 2"),
        ("A + v", "shapes differ"),
        ("v - v.T", "shapes differ"),
        ("1 - A", "eye(n)"),
        ("v/A", "inv(A)"),
        ("A/v", "shapes differ"),
        ("A^2", "A @ A"),
        ("v^p", "shapes differ"),
        ("v @ w", "dot(a, b)"),
        ("A @ p", "do not match"),
        ("2 @ v", "use *"),
        ("exp(hat(v))", "cannot take a 3 × 3 matrix"),
        ("dot(v, p)", "shapes differ"),
        ("cross(p, p)", "a vector of 3"),
        ("atan2(v, p)", "shapes differ"),
        ("max(A, v)", "shapes differ"),
        ("where(v < 1, p, 0)", "shapes differ"),
        ("min()", "1 or more"),
        ("atan2(x)", "2 arguments"),
        ("v[3]", "index 3 is out of range"),
        ("A[0, -4]", "index -4 is out of range"),
        ("v[3:]", "selects nothing"),
        ("v[::0]", "step of 0"),
        ("v[0.5]", "whole number"),
        ("v[x]", "whole number"),
        ("A[0, 0, 0]", "one or two"),
        ("[v, 1]", "a scalar after a vector of 3"),
        ("[[1, 2], [3]]", "rows of one length"),
        ("[A, A]", "cannot hold"),
        ("inv([[1, 2], [2, 4]])", "singular"),
        ("inv(diag([x, 0]))", "singular"),
        ("diag(v, w)", "diag([a, b, c])"),
        ("eye(0)", "positive"),
        ("from_quat_wxyz([0, 0, 0, 0])", "zero quaternion"),
        ("as_rotvec(2*eye(3))", "no rotation"),
        ("as_rotvec(diag([1, 1, -1]))", "no rotation"),
        ("pose(x, v)", "make no pose"),
        ("pose(A, p)", "make no pose"),
        ("position(rotx(1))", "no pose"),
    ],
)
def test_wrong_shapes_and_arguments_are_refused(world, text, words):
    with pytest.raises(InputError) as caught:
        evaluate(text, world)
    assert words in str(caught.value)
    assert text in caught.value.cause
