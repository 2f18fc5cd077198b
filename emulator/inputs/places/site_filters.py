"""Choosing sites from a long list: by operator, radio and area, and by distance from a point."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emulator.inputs.places.point_list import PointList
from emulator.inputs.places.projection import LocalProjection
from emulator.inputs.scenario.schema.topology import TopologyConfig
from emulator.inputs.tables import Table
from emulator.inputs.tables.positions import DEGREES, out_of_range, range_complaint
from emulator.inputs.tables.values import as_text, flags
from emulator.support.errors import InputError
from emulator.support.warnings import caution

_FAR = 50_000.0  # metres


class RowFilter:
    """The filters that judge each row by itself, so that a list of any length can pass."""

    def __init__(self, settings: TopologyConfig, points: PointList) -> None:
        self._settings, self._points = settings, points
        self.seen: dict[str, Counter[str]] = {"operator": Counter(), "radio": Counter()}
        self._inside_if_swapped = 0
        has_network = {"mcc", "net"} <= set(points.columns)
        for key, there in ("operator", has_network), ("radio", False):
            if getattr(settings, key) and not (there or key in points.columns):
                raise InputError(
                    f"topology.{key}: {points.path} has no {key} column. Name it in "
                    f"topology.columns.{key}, or remove the filter"
                )

    def __call__(self, part: Table) -> Table:
        keep = np.ones(len(part), bool)
        for key, seen in self.seen.items():
            labellings = _operators(part) if key == "operator" else _labels(part, "radio")
            for labels in labellings:
                seen.update({c["values"]: c["counts"] for c in labels.value_counts().to_pylist()})
            if wanted := getattr(self._settings, key):
                choices = pa.array([_canonical(text) for text in wanted])
                found = [flags(pc.is_in(pc.utf8_lower(labels), choices)) for labels in labellings]
                keep &= np.any(found, axis=0)
        part = part.take(np.flatnonzero(keep))
        if area := self._settings.area:
            positions = self._points.positions_in(part)
            self._inside_if_swapped += int(_inside(positions[:, ::-1], area).sum())
            part = part.take(np.flatnonzero(_inside(positions, area)))
        return part

    def check(self, kept: int) -> None:
        """Refuse a filter that names what the list does not have, or that leaves nothing."""
        path = self._points.path
        for key, seen in self.seen.items():
            for text in getattr(self._settings, key) or ():
                if _canonical(text) not in map(str.lower, seen):
                    known = ", ".join(repr(label) for label, _ in seen.most_common(12))
                    raise InputError(f"topology.{key}: {path} has no {text!r}. It has {known}")
        if not kept and self._inside_if_swapped:
            raise InputError(
                f"topology.area: no site of {path} is inside, but some would be with the "
                "coordinates swapped. Give [west, south, east, north], and check the file's titles"
            )
        if not kept:
            raise InputError(f"topology: no site of {path} passes all the filters. Widen them")


def near_rows(settings: TopologyConfig, points: PointList, positions: np.ndarray) -> np.ndarray:
    """Return the rows that `near` selects, in the order of the list."""
    near = np.array(settings.near)
    if points.geographic and out_of_range(near[None], DEGREES)[0]:
        raise InputError(f"topology.near: {range_complaint(near, DEGREES)}")
    distances = _distances(positions, near, points.geographic)
    gap = distances.min()
    if gap > _FAR:
        problem = f"topology.near: the nearest site of {points.path} is {gap / 1e3:,.0f} km away"
        if abs(near[0]) <= 90 and _distances(positions, near[::-1], points.geographic).min() < _FAR:
            raise InputError(f"{problem}, so the coordinates look swapped. Give [lon, lat]")
        points.source.warnings.append(caution(problem))
    rows = np.argsort(distances, kind="stable")[: settings.nearest]
    rows = rows[distances[rows] <= (settings.within or np.inf)]
    if not len(rows):
        raise InputError(f"topology.within: the nearest site is {gap:,.0f} m away. Raise it")
    if len(positions) < (settings.nearest or 0):
        points.source.warnings.append(
            caution(
                f"topology.nearest: {points.path} has only {len(positions):,} sites to choose from"
            )
        )
    return np.sort(rows)


def _distances(positions: np.ndarray, point: np.ndarray, geographic: bool) -> np.ndarray:
    offsets = LocalProjection(*point)(positions) if geographic else positions - point
    return np.asarray(np.hypot(*offsets.T))


def _inside(positions: np.ndarray, area: list[float]) -> np.ndarray:
    return np.asarray(((positions >= area[:2]) & (positions <= area[2:])).all(axis=1))


def _labels(part: Table, column: str) -> list[pa.Array]:
    return [as_text(part.cells[column])] if column in part else []


def _operators(part: Table) -> list[pa.Array]:
    """Return the ways in which the rows name their operator: by name, and as MCC-MNC."""
    codes = _labels(part, "mcc") + _labels(part, "net")
    if len(codes) < 2:
        return _labels(part, "operator")
    bare = [pc.replace_substring_regex(code, r"^0+(\d)", r"\1") for code in codes]
    return [*_labels(part, "operator"), pc.binary_join_element_wise(*bare, "-")]


def _canonical(label: str) -> str:
    code = re.fullmatch(r"(\d{3})[-/ ](\d{1,3})", label)
    return f"{int(code[1])}-{int(code[2])}" if code else label.lower()
