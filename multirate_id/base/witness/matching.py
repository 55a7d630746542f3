"""Scan matching: iterative closest points, point to line, on many pairs at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from multirate_id.base.data.motion import Places
from multirate_id.base.data.scans import Scans
from multirate_id.numerics import Array, Indices, Mask

PAIRS_AT_ONCE, APART = 200, 1_000.0  # pairs share one k-d tree, so many metres from each other
NEIGHBOUR = 0.25  # metres, or a tenth of the range if that is more; farther points form no line
ON_A_WALL = 0.04  # metres from a line
FEWEST_POINTS, OVERLAP = 20, 0.4  # on walls of the other scan: their number, and their share
BLIND = 0.03  # a direction in which a smaller share of the walls face is not known
BEARINGS, WIDEST_TURN = 120, 0.9  # of the first guess at a turn; the latter in radians


class Matches(NamedTuple):
    """Where each pair's second scan was taken, as seen from the first."""

    shifts: Places
    turns: Array
    directions: Places  # (K, 2): those along which the shift is known, or 0
    misfits: Array  # metres; the mean distance from a wall, capped
    valid: Mask


def match(
    scans: Scans,
    pairs: tuple[Indices, Indices],
    start: tuple[Places, Array],
    tolerances: Sequence[float],
    stride: int = 1,
) -> Matches:
    """Match the pairs from these shifts and turns, with a step at each tolerance, in metres.

    Only every `stride`-th point of the second scans is used.
    """
    parts = []
    for first in range(0, len(pairs[0]), PAIRS_AT_ONCE):
        some = slice(first, first + PAIRS_AT_ONCE)
        walls, moved = (scans.only(each[some]) for each in pairs)
        parts.append(_match(walls, moved, start[0][some], start[1][some], tolerances, stride))
    return Matches(*map(np.concatenate, zip(*parts, strict=True)))


def rough_turns(scans: Scans) -> Array:
    """Return the turn between successive scans that makes their ranges most alike."""
    profiles = np.full((len(scans.counts), BEARINGS), np.nan, np.float32)
    for profile, points in zip(profiles, np.split(scans.points, scans.firsts[1:]), strict=True):
        bearings = np.round(np.angle(points) * BEARINGS / (2 * np.pi)).astype(int) % BEARINGS
        profile[bearings] = np.abs(points)
    reach = round(WIDEST_TURN * BEARINGS / (2 * np.pi))
    steps = np.array(sorted(range(-reach, reach + 1), key=abs))
    costs = [
        np.fmin(np.abs(profiles[:-1] - np.roll(profiles[1:], step, axis=1)), NEIGHBOUR).sum(axis=1)
        for step in steps
    ]
    return steps[np.argmin(costs, axis=0)] * 2 * np.pi / BEARINGS


def _match(
    walls: Scans,
    moved: Scans,
    shifts: Places,
    turns: Array,
    tolerances: Sequence[float],
    stride: int,
) -> Matches:
    """Align pairs of scans by point-to-line ICP, from these first guesses."""
    count = len(shifts)
    wall_points, wall_normals, wall_pair = _lines(walls)
    tree = cKDTree(_apart(wall_points, wall_pair), balanced_tree=False, compact_nodes=False)
    # The last entry stands for "none is near".
    wall_points, wall_normals = np.append(wall_points, 0), np.append(wall_normals, 0)
    points, pair = moved.points[::stride], moved.owners[::stride]
    for tolerance in tolerances:
        turned = points * np.exp(1j * turns)[pair]
        places = turned + shifts[pair]
        reach = 3 * tolerance + NEIGHBOUR / 2
        nearest = tree.query(_apart(places, pair), distance_upper_bound=reach)[1]
        normal = wall_normals[nearest]
        distances = ((places - wall_points[nearest]) * normal.conj()).real
        weights = 1 / (1 + (distances / tolerance) ** 2)
        rows = np.array([normal.real, normal.imag, (1j * turned * normal.conj()).real, distances])
        sums = [[np.bincount(pair, a * b, count) for b in rows] for a in weights * rows[:3]]
        grams = np.transpose(sums, (2, 0, 1))
        step, directions = _step(grams[..., :3], grams[..., 3])
        shifts, turns = shifts + step[:, 0] + 1j * step[:, 1], turns + step[:, 2]
    distances = np.where(normal == 0, np.inf, np.abs(distances))
    tried = np.bincount(pair, minlength=count).clip(1)
    on_walls = np.bincount(pair, distances < ON_A_WALL, count)
    misfits = np.bincount(pair, distances.clip(max=ON_A_WALL), count) / tried
    valid = (on_walls * stride >= FEWEST_POINTS) & (on_walls > OVERLAP * tried)
    return Matches(shifts, turns, directions, misfits, valid)


def _lines(scans: Scans) -> tuple[Places, Places, Indices]:
    """Return the points that lie on a line, their normals, and their scans."""
    points, scan = scans.points.astype(complex), scans.owners
    across = normals(points, scan)
    return points[across != 0], across[across != 0], scan[across != 0]


def normals(points: Places, scan: Indices) -> Places:
    """Return the normal of the wall at each point, given the number of each one's scan.

    Only a point between its neighbours has one, so it is 0 at corners and edges.
    """
    across = np.zeros(len(points), dtype=complex)
    for reach in (1, 2):  # the longer chord is the truer one
        before, after = np.roll(points, reach), np.roll(points, -reach)
        chord = after - before
        normal = 1j * chord / (np.abs(chord) + 1e-12)
        near = np.abs(chord) < 2 * reach * np.maximum(NEIGHBOUR, np.abs(points) / 10)
        straight = np.abs(((points - before) * normal.conj()).real) < ON_A_WALL
        is_line = near & straight & (np.roll(scan, reach) == np.roll(scan, -reach))
        across = np.where(is_line, normal, across)
    return across


def _apart(points: Places, pair: Indices) -> Array:
    return np.column_stack([points.real + APART * pair, points.imag])


def _step(grams: Array, gradients: Array) -> tuple[Array, Places]:
    """Return Gauss-Newton steps (K, 3), and the known directions. Along others they keep still."""
    of_turn, mixed = grams[:, 2, 2] + 1e-9, grams[:, :2, 2]
    of_shift = grams[:, :2, :2] - mixed[:, :, None] * mixed[:, None] / of_turn[:, None, None]
    reduced_gradient = gradients[:, :2] - mixed * (gradients[:, 2] / of_turn)[:, None]
    values, vectors = np.linalg.eigh(of_shift)
    known = values > BLIND * np.trace(grams[:, :2, :2], axis1=1, axis2=2)[:, None] + 1e-9
    along = known * np.einsum("kij,ki->kj", vectors, reduced_gradient) / np.where(known, values, 1)
    shift = -np.einsum("kij,kj->ki", vectors, along)
    turn = -(gradients[:, 2] + np.sum(mixed * shift, axis=1)) / of_turn
    return np.column_stack([shift, turn]), known * (vectors[:, 0] + 1j * vectors[:, 1])
