"""MATLAB's version 7.3 files, which are HDF5, through the hdf5 extra."""

import math
from functools import partial
from typing import Any

import numpy as np

from drivers import limits
from drivers.files import variables
from drivers.files.mat import programs
from drivers.files.record import Floats, Record, Request, import_extra, library_errors
from drivers.files.variables import Matrix, Variables

_DEEPEST = 4  # structures within structures


def read(request: Request) -> Record:
    h5py = import_extra("h5py", "hdf5", "a MAT file of version 7.3")
    found: Variables = {}
    with library_errors("HDF5"):
        groups = [("", request.resources.enter_context(h5py.File(request.path, "r")))]
        for prefix, group in groups:
            variables.check_count(len(groups) + len(found) + len(group))
            for name in group:
                # '#refs#' holds the contents of cells, and a link could lead to another file.
                if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                    continue
                if isinstance(item := group[name], h5py.Dataset):
                    if value := _value(item):
                        found[prefix + name] = value
                elif isinstance(item, h5py.Group) and prefix.count(".") < _DEEPEST:
                    groups.append((f"{prefix}{name}.", item))
    return programs.as_record(request, found)


def _value(dataset: Any, in_cell: bool = False) -> Matrix | tuple[Matrix, ...] | list[str] | None:
    if getattr(dataset, "shape", None) is None or dataset.attrs.get("MATLAB_empty"):
        return None
    if dataset.external or dataset.is_virtual:
        return None
    kind = dataset.attrs.get("MATLAB_class")
    # Each field of an array of structures is stored like a cell array, but has no class.
    is_field = kind is None and dataset.dtype == object and dataset.name.endswith(variables.CHANNEL_FIELDS)
    if (kind in (b"cell", "cell") or is_field) and not in_cell and dataset.size <= variables.MOST_VARIABLES:
        cells = [_value(dataset.file[cell], in_cell=True) or [""] for cell in np.ravel(dataset)]
        return variables.cell_array(cells)
    return _lines(dataset) if kind in (b"char", "char") else _matrix(dataset)


def _lines(item: Any) -> list[str]:
    if item.nbytes > limits.HEADER_BYTES:
        return []
    rows = np.atleast_2d(item).T.astype("<u2")
    return [row.tobytes().decode("utf-16-le", "replace").strip(" \0") for row in rows]


def _matrix(dataset: Any) -> Matrix | None:
    if dataset.dtype.kind not in "iuf":
        return None
    if not (sides := variables.two_sides(dataset.shape)):
        return None
    if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > limits.CHUNK_BYTES:
        return None
    return Matrix(max(sides), min(sides), partial(_rows, dataset), by_channel=sides[0] < sides[1])


def _rows(dataset: Any, start: int, stop: int) -> Floats:
    with library_errors("HDF5"):
        if not dataset.shape:
            return np.full((1, 1), float(dataset[()]))
        axis = int(np.argmax(dataset.shape))
        values = dataset[(slice(None),) * axis + (slice(start, stop),)]
        return np.moveaxis(np.asarray(values, np.float64), axis, 0).reshape(stop - start, -1)
