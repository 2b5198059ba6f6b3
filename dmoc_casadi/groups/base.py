"""What a group must provide, and what follows from that."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, wraps
from typing import TypeVar, cast

import casadi as ca

from dmoc_casadi.numerics import Matrix

Operation = TypeVar("Operation", bound=Callable[..., Matrix])


def traced(operation: Operation) -> Operation:
    """Runs a group's operation through Python once, and replays it inside CasADi after that."""

    @cache
    def function(group: Group, *shapes: tuple[int, int]) -> ca.Function:
        symbols = [ca.SX.sym("a", *shape) for shape in shapes]
        return ca.Function("operation", symbols, [ca.cse(ca.SX(operation(group, *symbols)))])

    @wraps(operation)
    def replay(group: Group, *arguments: Matrix) -> Matrix:
        if group.is_quick_to_state:
            return operation(group, *arguments)
        return function(group, *(argument.shape for argument in arguments))(*arguments)

    return cast(Operation, replay)


class Group(ABC):
    """A Lie group whose elements are stored as columns of ``size`` numbers.

    Tangent vectors have ``dim`` items, in the body frame, angular part first.
    """

    name: str
    dim: int
    size: int
    shape: tuple[int, ...]
    """The shape of an element as users see it."""
    angular: tuple[bool, ...]
    """Which tangent items are angles."""
    flat: bool = False
    """Whether composing is adding the stored numbers."""
    windings: tuple[tuple[int, int], ...] = ()
    """The (stored, tangent) positions of angles that are stored with their whole turns."""
    quaternions: tuple[int, ...] = ()
    """Where each stored quaternion starts."""

    @property
    def is_quick_to_state(self) -> bool:
        """Whether its operations take too few steps in Python to gain by being `traced`."""
        return self.flat

    @abstractmethod
    def identity(self) -> Matrix: ...

    @abstractmethod
    def compose(self, g: Matrix, h: Matrix) -> Matrix: ...

    @abstractmethod
    def inverse(self, g: Matrix) -> Matrix: ...

    @abstractmethod
    def exp(self, x: Matrix) -> Matrix: ...

    @abstractmethod
    def log(self, g: Matrix) -> Matrix:
        """The shortest ``x`` with ``exp(x) = g``."""

    @abstractmethod
    def hat(self, x: Matrix) -> Matrix:
        """The element of the matrix Lie algebra."""

    @abstractmethod
    def matrix(self, g: Matrix) -> Matrix:
        """The element of the matrix group."""

    @abstractmethod
    def from_matrix(self, matrix: Matrix) -> Matrix: ...

    @abstractmethod
    def Ad(self, g: Matrix) -> Matrix:
        """The matrix of ``x -> g x g^-1``. Its transpose is ``Ad*``."""

    @abstractmethod
    def ad(self, x: Matrix) -> Matrix:
        """The matrix of ``y -> [x, y]``. Its transpose is ``ad*``."""

    @abstractmethod
    def right_jacobian(self, x: Matrix) -> Matrix:
        """``Jr``, such that ``exp(x + dx) = exp(x) exp(Jr(x) dx)`` to first order."""

    @abstractmethod
    def right_jacobian_inverse(self, x: Matrix) -> Matrix: ...

    @abstractmethod
    def tangent_basis(self, g: Matrix) -> Matrix:
        """The ``size`` x ``dim`` derivative of the stored ``g exp(x)`` at ``x = 0``."""

    @abstractmethod
    def gap(self, target: Matrix, g: Matrix) -> Matrix:
        """How far ``g`` is from ``target``: the rotation between them, then the world offset.

        Unlike ``log``, its items can be fixed one by one, and stored turns count.
        """

    def defect(self, g: Matrix) -> Matrix:
        """``size - dim`` numbers that vanish when the stored column lies on the group."""
        return ca.DM(0, 1)

    def value(self, g: Matrix) -> Matrix:
        """The element as users see it."""
        return self.matrix(g)

    def from_value(self, value: Matrix) -> Matrix:
        return self.from_matrix(value)

    def value_rate(self, value: Matrix, velocity: Matrix) -> Matrix:
        """The time derivative of the users' value under a body velocity."""
        return value @ self.hat(velocity)

    @traced
    def retract(self, g: Matrix, x: Matrix) -> Matrix:
        """``g exp(x)``."""
        return self.compose(g, self.exp(x))

    @traced
    def difference(self, g: Matrix, h: Matrix) -> Matrix:
        """``log(g^-1 h)``: the shortest ``x`` with ``retract(g, x) = h``."""
        return self.log(self.compose(self.inverse(g), h))

    def displacement(self, g: Matrix, h: Matrix) -> Matrix:
        """Like ``difference``, but it keeps the whole turns between two stored circles."""
        return h - g if self.flat else self.difference(g, h)

    def gradient(self, scalar: Matrix, g: Matrix) -> Matrix:
        """``T*L_g D_g``: the body-frame gradient of an expression in the symbol ``g``."""
        return self.tangent_basis(g).T @ ca.gradient(scalar, g)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Group) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return self.name


def homogeneous(block: Matrix, column: Matrix, corner: int) -> Matrix:
    """``[[block, column], [0, corner]]``."""
    last_row = ca.DM([[0] * block.size2() + [corner]])
    return ca.vertcat(ca.horzcat(block, column), last_row)


def lower_triangular(upper: Matrix, corner: Matrix, lower: Matrix) -> Matrix:
    """``[[upper, 0], [corner, lower]]``."""
    return ca.blockcat(upper, ca.DM(upper.size1(), lower.size2()), corner, lower)
