"""The groups on which every law runs, each beside a description that owes nothing to its code."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import block_diag, expm

from dmoc_casadi.groups import S1, SE2, SE3, SO3, Euclidean, Group, Product

# Around each angle at which a series hands over to a closed form, and up to a half turn.
THRESHOLDS = (2 * np.arctan(0.1), np.sqrt(0.5), np.sqrt(2))
AROUND = [angle * (1 + side) for angle in THRESHOLDS for side in (-1e-9, 1e-9)]
ANGLES = sorted([0, 1e-170, 1e-12, 1e-7, 1e-3, 0.1, *AROUND, 2.5, np.pi - 1e-7])

PLANE = [np.array([[0, -1], [1, 0]])]
SPACE = [np.cross(np.eye(3), axis) for axis in np.eye(3)]


@dataclass
class Oracle:
    """A group as SciPy sees it: the exponentials of sums of these matrices."""

    group: Group
    generators: list

    def hat(self, x):
        return np.tensordot(x, self.generators, 1)

    def vee(self, matrix):
        return np.array([np.sum(matrix * e) / np.sum(e * e) for e in self.generators])

    def exp(self, x):
        return expm(self.hat(x))

    def ad(self, x):
        return np.column_stack(
            [self.vee(self.hat(x) @ e - e @ self.hat(x)) for e in self.generators]
        )

    def jacobian_generator(self, x):
        """Its exponential has ``Jr``, the mean of ``exp(-s ad x)``, in the upper right corner."""
        one = np.eye(len(x))
        return np.block([[-self.ad(x), one], [0 * one, 0 * one]])

    @property
    def angular(self):
        return np.array([(e @ e).any() for e in self.generators])

    def tangents(self, seed=0):
        """One vector for each angle, in a random direction and with a random translation."""
        vectors = np.random.default_rng(seed).normal(size=(len(ANGLES), len(self.generators)))
        for x, angle in zip(vectors, ANGLES, strict=True):
            for part in self.group.tangent if isinstance(self.group, Product) else [slice(None)]:
                turn = self.angular[part]
                if turn.any():
                    x[part][turn] *= angle / np.linalg.norm(x[part][turn])
        return [0 * vectors[0], *vectors]


def affine(turns, n):
    shifts = [np.outer(row, np.eye(n + 1)[n]) for row in np.eye(n + 1)[:n]]
    return [block_diag(turn, 0) for turn in turns] + shifts


def product(*factors):
    blank = [0 * factor.generators[0] for factor in factors]
    generators = [
        block_diag(*blank[:i], e, *blank[i + 1 :])
        for i, factor in enumerate(factors)
        for e in factor.generators
    ]
    return Oracle(Product(factor.group for factor in factors), generators)


ENROLLED = [
    line := Oracle(Euclidean(1), affine([], 1)),
    space := Oracle(Euclidean(3), affine([], 3)),
    circle := Oracle(S1, PLANE),
    rotations := Oracle(SO3, SPACE),
    planar := Oracle(SE2, affine(PLANE, 2)),
    poses := Oracle(SE3, affine(SPACE, 3)),
    product(line),
    product(circle, space),
    product(rotations, rotations),
    product(line, poses, circle, planar, rotations),
]


@pytest.fixture(params=ENROLLED, ids=lambda oracle: oracle.group.name.replace(" ", ""))
def oracle(request):
    return request.param


@pytest.fixture
def group(oracle):
    return oracle.group


@pytest.fixture(params=["numbers", "symbols"])
def run(request):
    """Evaluates an operation directly, or through the expression that it builds."""
    traced = {}

    def run(operation, *arguments):
        numbers = [ca.DM(argument) for argument in arguments]
        if request.param == "symbols":
            if operation not in traced:
                symbols = [ca.SX.sym("a", *number.shape) for number in numbers]
                traced[operation] = ca.Function("traced", symbols, [ca.SX(operation(*symbols))])
            operation = traced[operation]
        result = operation(*numbers)
        assert isinstance(result, ca.DM)
        return result.full()[:, 0] if result.size2() == 1 else result.full()

    return run
