"""What a fixed tree draws and loses, as a linear function of the squared voltage v at its root.

A branch's squared current |S|² / v is its tangent plane at S / v = c, plus a slack that is never negative. With that
the branch flow equations are linear, and all that the slacks can add lies between two *rays*.
"""

import cmath
from typing import NamedTuple

from dnr_pymoo.backends.backend import NoBound

Ray = tuple[complex, float]  # more power of size 1, and the least loss that comes with it


class Link(NamedTuple):
    """A branch from a parent to a child: v_child = gain v_parent - 2 Re(conj(z) S) - |z|² |S|² / v_child."""

    gain: float
    z: complex
    near: complex  # the power of the shunt at the parent, per unit of v
    far: complex


class Burden(NamedTuple):
    power: complex = 0j
    power_per_v: complex = 0j
    loss: float = 0.0
    loss_per_v: float = 0.0
    floor: float = 0.0  # below this v, some bus is beneath its limit
    rays: tuple[Ray, ...] = ()

    def beside(self, other: "Burden") -> "Burden":
        return Burden(
            self.power + other.power,
            self.power_per_v + other.power_per_v,
            self.loss + other.loss,
            self.loss_per_v + other.loss_per_v,
            max(self.floor, other.floor),
            widest([*self.rays, *other.rays]) if self.rays and other.rays else self.rays or other.rays,
        )

    def behind(self, link: Link, v: float) -> "Burden":
        """As the link's parent sees it. It is exact if the child is at `v`."""
        z = link.z
        square = abs(z) ** 2
        per_v = self.power_per_v + link.far
        loss_per_v = self.loss_per_v + link.far.real
        c = (self.power / v + per_v).conjugate()
        current_per_v = 2 * (c * per_v).real - abs(c) ** 2
        stiffness = 1 + 2 * (z.conjugate() * per_v).real + square * current_per_v
        if stiffness < 0.1:  # beyond voltage collapse, where the tangent at no load still holds
            if v == float("inf"):
                raise NoBound("a line is near resonance")
            return self.behind(link, 2 * v if v < 1e6 else float("inf"))

        def effect(power: complex, slack: float, rise: float) -> tuple[complex, float, float]:
            current = 2 * (c * power).real + slack
            change = (rise - 2 * (z.conjugate() * power).real - square * current) / stiffness
            current += current_per_v * change
            return power + per_v * change + z * current, loss_per_v * change + z.real * current, change

        power, loss, offset = effect(self.power, 0, 0)
        power_v, loss_v, slope = effect(0j, 0, link.gain)
        moved = [(*effect(ray, 0, 0), ray_loss) for ray, ray_loss in self.rays]
        moved.append((*effect(0j, 1, 0), 0))  # the slack of this link
        floor = (self.floor - offset) / slope if all(change <= 0 for _, _, change, _ in moved) else 0.0
        rays = widest([(ray / abs(ray), (more + ray_loss) / abs(ray)) for ray, more, _, ray_loss in moved if ray])
        return Burden(power, power_v + link.near, self.loss + loss, loss_v + link.near.real, floor, rays)


def widest(rays: list[Ray]) -> tuple[Ray, ...]:
    """The two outer rays, with so little loss that each of the others is a sum of them and costs no less."""
    if len(rays) <= 2:
        return tuple(rays)
    (first, first_loss), *inner, (last, last_loss) = sorted(rays, key=lambda ray: cmath.phase(ray[0]))
    if cmath.phase(last) - cmath.phase(first) > 3:
        raise NoBound("some branches are all but pure inductances and others pure capacitances")
    span = (first.conjugate() * last).imag
    if span < 1e-12:
        return ((first, min(loss for _, loss in rays)),)
    excess = 0.0
    for ray, loss in inner:
        of_first = (ray.conjugate() * last).imag / span
        of_last = (first.conjugate() * ray).imag / span
        excess = max(excess, (of_first * first_loss + of_last * last_loss - loss) / (of_first + of_last))
    return (first, first_loss - excess), (last, last_loss - excess)
