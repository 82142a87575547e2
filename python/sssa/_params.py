"""A job's parameters. They are checked where the job runs, as the service checks them."""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Literal, TypeAlias, TypedDict

import numpy as np

from ._errors import InputError

Column: TypeAlias = Hashable
"""A column's name, or else its number from 1."""
Columns: TypeAlias = Column | Iterable[Column]
Codes: TypeAlias = str | float | Iterable[str | float]
Bounds: TypeAlias = str | Iterable[str] | Mapping[Column, tuple[float | None, float | None]]


class Params(TypedDict, total=False):
    """The parameters that apply to an array or a frame. None leaves one to its default."""

    n_clusters: int | None
    method: Literal["auto", "sssa", "ssc_ewzf", "tsc", "mc_ssc", "emsc", "msc", "ssc_lifting"] | None
    outliers: bool | None
    ordered: bool | None
    time: Columns
    series: Column
    period: float | None
    max_gap: int | None
    standardize: bool | None
    bounds: Bounds | None
    round: bool | None
    censored: Columns
    censored_above: Columns
    dropout: bool | None
    draws: int | None
    leave: Columns
    known: Column
    angles: Columns
    coordinates: Literal[0, 2, 3] | None
    keep_rows: bool | None
    init: Literal["zeros", "mean", "random", "low_rank"] | None
    affine: bool | None
    alpha: float | None
    lambda_z: float | None
    lambda_e: float | None
    max_iterations: int | None
    tolerance: float | None
    seed: int | None
    timeout_seconds: float | None
    points: Literal["rows", "columns"] | None
    entries: Columns
    absent: Literal["gaps", "zeros"] | None
    ignore: Columns
    categories: Columns
    numbers: Columns
    na: Codes | Mapping[Column, Codes] | None
    decimal: Literal["point", "comma"] | None
    day_first: bool | None


def name_of(label: object) -> str:
    """A label of several levels, such as `("knee", "X")`, is `knee X`."""
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(str(part) for part in parts if part is not None).strip()


def encode(params: Mapping[str, object], labels: Sequence[object], names: Sequence[str]) -> bytes:
    """A frame's columns have these `labels`, and are sent under these `names`."""
    known: dict[object, list[str]] = {}
    for label, name in zip(labels, names, strict=False):
        for word in {label, *(label if isinstance(label, tuple) else ())}:
            known.setdefault(word, []).append(name)

    def is_label(value: object) -> bool:
        return isinstance(value, Hashable) and value in known

    def sent(label: object) -> list[str]:
        return known[label] if is_label(label) else [name_of(label)]

    def plain(name: str, value: object) -> object:
        if name == "time" and isinstance(value, list | tuple) and not is_label(value):
            return [plain(name, part) for part in value]
        if name in ("time", "series", "known"):
            if len(sent(value)) > 1:
                raise InputError(f"`{name}` is {value!r}, which several columns are. Name one.", "invalid_parameter")
            return sent(value)[0]
        if name in ("entries", "ignore", "categories", "numbers", "censored", "censored_above", "leave", "angles"):
            if is_label(value):
                return sent(value)
            if isinstance(value, Iterable) and not isinstance(value, str):
                return [column for label in value for column in sent(label)] or None
        if name == "bounds" and isinstance(value, Mapping):
            return [_bound(column, ends) for label, ends in value.items() for column in sent(label)] or None
        if name == "na" and isinstance(value, Mapping):
            pairs = ((column, _listed(codes)) for label, codes in value.items() for column in sent(label))
            return [f"{column}:{code}" for column, codes in pairs for code in codes] or None
        return _scalar_or_list(value)

    return json.dumps({name: plain(name, value) for name, value in params.items() if value is not None}).encode()


def _bound(label: str, ends: object) -> str:
    pair = list(ends) if isinstance(ends, Iterable) else []
    if len(pair) != 2:
        detail = f"`bounds` has {ends!r} for {label!r}, but takes a pair such as (0, None)."
        raise InputError(detail, "invalid_parameter")
    return ":".join([label, *("" if end is None else str(end) for end in pair)])


def _listed(value: object) -> list[object]:
    items = _scalar_or_list(value)
    return items if isinstance(items, list) else [items]


def _scalar_or_list(value: object) -> object:
    """What JSON cannot hold goes as text, to be refused by name."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value)):
        return value
    return [_scalar_or_list(item) for item in value] if isinstance(value, Iterable) else str(value)
