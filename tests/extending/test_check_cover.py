import itertools

import numpy as np
import pytest

import activeinfo as ai
from activeinfo.testing import CheckError, check_cover, cover_checks


class Tiles(ai.Cover):
    """The smallest ellipsoids around equal boxes, which meet exactly in the corners."""

    def __init__(self, side=5):
        self.side = side

    def regions(self, next_states):
        n = len(next_states.center)
        half = next_states.support(np.eye(n)) / self.side
        centers = np.array(list(itertools.product(range(1 - self.side, self.side, 2), repeat=n))) * half
        shapes = np.tile(np.sqrt(n) * np.diag(half), (len(centers), 1, 1))
        return ai.Regions(*self.spoiled(centers, shapes, next_states))

    def spoiled(self, centers, shapes, next_states):
        return centers, shapes


def spoiled(change, side=5):
    return type("Spoiled", (Tiles,), {"spoiled": staticmethod(change)})(side)


def without_one(centers, shapes, _):
    index = len(centers) // 2 + 1
    return np.delete(centers, index, axis=0), np.delete(shapes, index, axis=0)


def one_shrunk(centers, shapes, _):
    shapes[len(centers) // 2 + 1] *= 0.9
    return centers, shapes


def one_ellipsoid(scale):
    return spoiled(lambda c, s, x: (0 * c[:1], scale * np.linalg.cholesky(x.model + x.noise)[None]))


class ReturnsArrays(Tiles):
    def regions(self, next_states):
        return super().regions(next_states).centers


class TakesARange(Tiles):
    def __init__(self, steps):
        super().__init__(len(steps))


jitter = np.random.default_rng(0)
BROKEN = [
    ("returns_regions", ReturnsArrays()),
    ("shapes_are_nonsingular", spoiled(lambda c, s, _: (c, np.concatenate([0 * s[:1], s[1:]])))),
    ("has_no_holes", spoiled(lambda c, s, x: (c + x.center, s))),
    ("cover_is_repeatable", spoiled(lambda c, s, _: (c, s * (1 + jitter.random())))),
    ("parameters_can_be_stored", TakesARange(range(2))),
]
SMALL_HOLES = {
    "every region 0.1% too small": (spoiled(lambda c, s, _: (c, 0.999 * s)), (1, 2, 3)),
    "one region missing": (spoiled(without_one, side=9), (1, 2, 3)),
    "one region 10% too small": (spoiled(one_shrunk, side=9), (1, 2)),
    "a sliver along the edge": (one_ellipsoid(0.9999 * 2**0.5), (1, 2, 3, 6)),
}


@pytest.mark.parametrize("cover", ["grid", "adaptive", ai.GridCover(radius=0.1)], ids=str)
def test_the_built_in_covers_pass(cover):
    assert check_cover(cover) is None


@pytest.mark.parametrize("cover", [Tiles(3), one_ellipsoid(2**0.5)], ids=["tiles", "one ellipsoid"])
def test_a_cover_with_nothing_to_spare_passes(cover):
    assert check_cover(cover) is None


@pytest.mark.parametrize(("name", "cover"), BROKEN, ids=[name for name, _ in BROKEN])
def test_a_broken_cover_fails_by_the_name_of_its_fault(name, cover):
    with pytest.raises(CheckError, match=name) as caught:
        check_cover(cover, n=2)
    assert list(caught.value.failed) == [name]


def test_every_check_has_a_broken_example():
    assert {check.name for check in cover_checks("grid")} == {name for name, _ in BROKEN}


@pytest.mark.parametrize(
    ("cover", "n"),
    [
        pytest.param(cover, n, id=f"{name}, n={n}")
        for name, (cover, sizes) in SMALL_HOLES.items()
        for n in sizes
    ],
)
def test_small_holes_are_found(cover, n):
    with pytest.raises(CheckError, match="has_no_holes"):
        check_cover(cover, n=n)


def test_a_cover_that_refuses_everything_does_not_pass():
    with pytest.raises(CheckError, match="refused every set"):
        check_cover("grid", n=8)
