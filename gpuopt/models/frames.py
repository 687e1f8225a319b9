"""Inputs from pandas, which carry labels. They are known by their attributes, so pandas is never imported."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.models.inputs import refuse_times

_LATITUDE = re.compile(r"(?i)(?<![a-z])lat(itude)?(?![a-z])")
_LONGITUDE = re.compile(r"(?i)(?<![a-z])(lon|lng|long|longitude)(?![a-z])")
_HEIGHTS = ("z", "height", "altitude", "elevation", "depth")


def labels_of(values: Any, axis: str = "index") -> list[str] | None:
    """The labels of a Series or of a DataFrame's `axis`, unless they only count from 0."""
    if not hasattr(values, "iloc") or not hasattr(values, axis):
        return None
    labels = [_text(label) for label in getattr(values, axis)]
    return None if labels == [str(k) for k in range(len(labels))] else labels


def aligned(values: Any, labels: Sequence[str] | None, what: str) -> Any:
    """A Series or DataFrame with its rows in the order of `labels`. Anything else is left as it is."""
    if not hasattr(values, "iloc") or labels is None:
        return values
    return values.iloc[_positions([_text(label) for label in values.index], labels, what)]


def labelled_matrix(values: Any) -> tuple[Any, list[str] | None]:
    """A matrix with its columns in the order of its rows, and its labels."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.inf, values.data), None
    refuse_times(values, "distances")
    if not hasattr(values, "iloc") or values.ndim != 2:
        return values, None
    if values.shape[0] != values.shape[1]:
        hint = "; if a column holds the names, make it the index" * (values.shape[1] == values.shape[0] + 1)
        raise InputError(f"distances must be a square matrix, not of shape {values.shape}{hint}")
    rows, columns = ([_text(label) for label in axis] for axis in (values.index, values.columns))
    if sorted(rows) == sorted(columns) or (labels_of(values) and labels_of(values, "columns")):
        values = values.iloc[:, _positions(columns, rows, "the matrix's columns")]
    labels = labels_of(values) or labels_of(values, "columns")
    if values.isna().any(axis=None):
        values = values.astype(object).where(values.notna(), np.inf)
    return values, labels


def ordered_axes(coordinates: Any, on_earth: bool) -> Any:
    """A DataFrame of places with the latitude first, where its headings say which that is."""
    headings = labels_of(coordinates, "columns") or []
    latitude, longitude = ([k for k, h in enumerate(headings) if word.search(h)] for word in (_LATITUDE, _LONGITUDE))
    lowered = {heading.lower() for heading in headings}
    if latitude and longitude:
        if on_earth:
            return coordinates.iloc[:, [latitude[0], longitude[0]]]
        warnings.warn("latitude and longitude are taken for a plane; give metric='great-circle'", stacklevel=4)
    elif len(headings) == 3 and {"x", "y"} < lowered and lowered.isdisjoint(_HEIGHTS):
        (third,) = lowered - {"x", "y"}
        warnings.warn(f"the column {third!r} is taken for a third coordinate; pass only x and y", stacklevel=4)
    return coordinates


def _positions(own: list[str], wanted: Sequence[str], what: str) -> list[int]:
    """Where each wanted label is. Labels that have nothing to do with those leave the order as it is."""
    shared = set(own) & set(wanted)
    counting = all(label.isdigit() for label in own) and set(own) != set(wanted)
    if own == list(wanted) or not shared or counting:
        return list(range(len(own)))
    position = {label: k for k, label in enumerate(own)}
    if len(position) < len(own):
        twice = next(label for k, label in enumerate(own) if position[label] != k)
        raise InputError(f"cannot align {what} by label: {twice!r} appears twice")
    for label in (*wanted, *own):
        if label not in shared:
            raise InputError(f"cannot align {what} by label: {label!r} is {'extra' if label in own else 'missing'}")
    return [position[label] for label in wanted]


def _text(label: Any) -> str:
    """`read_csv` makes numbers of an index, and text of the same headings."""
    return str(int(label) if isinstance(label, float) and label.is_integer() else label).strip()
