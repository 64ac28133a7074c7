"""Medians of a spell that is still open, given how far it has come."""

import numpy as np

from tickcast.compiled import Floats
from tickcast.models.families import Family

_BODY = np.linspace(-4, 4, 41)
_OUTWARDS = np.geomspace(1e-3, 1e3, 36)


def medians_beyond(family: Family, rho: float, floors: tuple[float, float]) -> tuple[float, float]:
    """Each standardised margin's median, given that both exceed their floors.

    The density is summed over a grid that is fine in the body of the law and next to each floor,
    in logs, so that it holds far into the tails.
    """
    edges = [_edges(floor, family.width) for floor in floors]
    z1, z2 = np.meshgrid(*((edge[1:] + edge[:-1]) / 2 for edge in edges), indexing="ij")
    log_g = family.log_g(z1**2 + (z2 - rho * z1) ** 2 / (1 - rho**2) + family.cusp)
    mass = np.exp(log_g - log_g.max()) * np.outer(np.diff(edges[0]), np.diff(edges[1]))
    return _median(edges[0], mass.sum(axis=1)), _median(edges[1], mass.sum(axis=0))


def _edges(floor: float, width: float) -> Floats:
    edges = width * np.concatenate([-4 - _OUTWARDS[15:], _BODY, 4 + _OUTWARDS[15:]])
    if floor > -np.inf:
        edges = np.concatenate([[floor], floor + width * _OUTWARDS, edges[edges > floor]])
    return np.unique(edges)


def _median(edges: Floats, mass: Floats) -> float:
    below = np.concatenate([[0], mass.cumsum()])
    return float(np.interp(below[-1] / 2, below, edges))
