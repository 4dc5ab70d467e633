"""MATLAB's version 7.3 files, which are HDF5, through the hdf5 extra."""

import math
from functools import partial
from typing import Any

import numpy as np

from drivers import limits
from drivers.files import variables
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
    return variables.as_record(request, found)


def _value(dataset: Any) -> Matrix | list[str] | None:
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty") or dataset.external or dataset.is_virtual:
        return None
    if (kind := dataset.attrs.get("MATLAB_class")) in (b"cell", "cell"):
        cells = [dataset.file[cell] for cell in np.ravel(dataset)] if dataset.size <= limits.CHANNELS else []
        return _matrix(cells[0]) if len(cells) == 1 and not _lines(cells[0]) else [*map(_first_line, cells)]
    return _lines(dataset) if kind in (b"char", "char") else _matrix(dataset)


def _lines(item: Any) -> list[str]:
    if item.attrs.get("MATLAB_class") not in (b"char", "char") or item.nbytes > limits.HEADER_BYTES:
        return []
    rows = np.atleast_2d(item).T.astype("<u2")
    return [row.tobytes().decode("utf-16-le", "replace").strip(" \0") for row in rows]


def _first_line(item: Any) -> str:
    return next(iter(_lines(item)), "")


def _matrix(dataset: Any) -> Matrix | None:
    if not hasattr(dataset, "dtype") or dataset.dtype.kind not in "iuf":
        return None
    if not (sides := variables.two_sides(dataset.shape)):
        return None
    if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > limits.CHUNK_BYTES:
        return None
    return Matrix(max(sides), min(sides), partial(_rows, dataset))


def _rows(dataset: Any, start: int, stop: int) -> Floats:
    with library_errors("HDF5"):
        if not dataset.shape:
            return np.full((1, 1), float(dataset[()]))
        axis = int(np.argmax(dataset.shape))
        values = dataset[(slice(None),) * axis + (slice(start, stop),)]
        return np.moveaxis(np.asarray(values, np.float64), axis, 0).reshape(stop - start, -1)
