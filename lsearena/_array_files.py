"""Reading the arrays in .npy, .npz, .mat and HDF5 files. Nothing is ever unpickled."""

import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from ._errors import InputError

if TYPE_CHECKING:
    import h5py

# A small file may claim or unpack to any size, so these are checked before anything is read.
MAX_BYTES = 2**29
MAX_VALUES = 2**24
Variables = dict[str, np.ndarray]
_HDF5 = b"\x89HDF"
ARRAY_KINDS = ("npy", "npz", "hdf5", "mat", "mat4")
_BINARY_SUFFIXES = (".npy", ".npz", ".mat")
_HEAD_BYTES = 520  # enough for every mark; that of HDF5 may follow 512 bytes of MATLAB's own
_VALUE_BYTES = 16  # of a complex double, the largest kind of number
_QUOTED_CHARACTERS = 120  # of a library's message, in one of ours
# A .mat file has a header, and then elements that each start with a tag: a type and a size.
_MAT_HEADER_BYTES = 128
_TAG_BYTES = 8
_BYTES_FOR_A_TAG = 4096  # of a compressed element, which are enough to unpack its own tag
_MAT_OVERHEAD_BYTES = 2**20  # allowed for names and tags
_COMPRESSED = 15  # the type of such an element in a .mat file
_MOST_NESTED = 1000  # items of a struct array or a cell array


def kind_of(path: Path, *, by_content: bool = True) -> str:
    """The file's kind by its first bytes: one of `ARRAY_KINDS`, or "other".

    Without `by_content`, only its size is checked, and it is "other".
    """
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if not head:
        raise InputError(f"{path} is empty.")
    if size > MAX_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_BYTES // 2**20} MiB. Cut out a part of it."
        )
    if not by_content:
        return "other"
    suffix = path.suffix.lower()
    kind = _kind_by_marks(head, suffix)
    if kind == "other" and suffix in _BINARY_SUFFIXES:
        fix = "Save it again with save('-v7', ...)" if suffix == ".mat" else "Save it again"
        raise InputError(
            f"{path} is not a {path.suffix} file, or is cut short. {fix}, or correct its name."
        )
    return kind


def _kind_by_marks(head: bytes, suffix: str) -> str:
    marks = {
        "npy": head.startswith(b"\x93NUMPY"),
        "npz": head.startswith((b"PK\x03\x04", b"PK\x05\x06")),
        "hdf5": _HDF5 in (head[:4], head[512:516]),
        "mat": head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"),
        # Version 4 has no mark, but starts with a header of 20 bytes whose first number is small.
        "mat4": suffix == ".mat" and 0 in head[:4] and len(head) > 20,
    }
    return next((kind for kind, found in marks.items() if found), "other")


def check_count(path: Path | str, values: int) -> None:
    if values > MAX_VALUES:
        raise InputError(
            f"{path} holds {values:,} values; the limit is {MAX_VALUES:,}. Cut out a part of it."
        )


@contextmanager
def damage_explained(path: Path) -> Iterator[None]:
    """Turn whatever a library raises on this file into an `InputError`."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:_QUOTED_CHARACTERS].removesuffix(".")
        raise InputError(f"{path} is truncated or damaged ({reason}). Save it again.") from None


def read_variables(path: Path) -> Variables:
    """The arrays of numbers or text in a file, by name. A struct's field is named as in a.b."""
    readers: dict[str, Callable[[Path], Variables]] = {
        "npy": _npy,
        "npz": _npz,
        "mat": _mat,
        "mat4": _mat,
        "hdf5": _hdf5,
    }
    kind = kind_of(path)
    if kind not in readers:
        raise InputError(f"{path} is not a .mat, .npz or .npy file. Save it as one.")
    with damage_explained(path):
        return readers[kind](path)


def _npy_array(stream: IO[bytes], path: Path, before: int = 0) -> np.ndarray | None:
    """The array, or None if it holds Python objects. `before` values count against the limit."""
    npy = np.lib.format
    if npy.read_magic(stream) == (1, 0):
        shape, _, dtype = npy.read_array_header_1_0(stream)
    else:
        shape, _, dtype = npy.read_array_header_2_0(stream)
    if dtype.hasobject:
        return None
    check_count(path, before + math.prod(shape) * math.ceil(dtype.itemsize / _VALUE_BYTES))
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _pickled(path: Path) -> InputError:
    return InputError(
        f"{path} holds pickled Python objects, which could run code and are never loaded. Save a "
        "plain array of numbers."
    )


def _npy(path: Path) -> Variables:
    with path.open("rb") as stream:
        array = _npy_array(stream, path)
    if array is None:
        raise _pickled(path)
    if array.dtype.names:  # the columns of a table
        return {name: array[name] for name in array.dtype.names}
    return {"": array}


def _npz(path: Path) -> Variables:
    found: Variables = {}
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise InputError(
                f"{path} is a ZIP archive without arrays. Unpack it, or save a sheet as .xlsx."
            )
        for name in names:
            with archive.open(name) as stream:
                array = _npy_array(stream, path, sum(other.size for other in found.values()))
            if array is not None:
                found[name.removesuffix(".npy")] = array
    if not found:
        raise _pickled(path)
    return found


def _mat(path: Path) -> Variables:
    from scipy import io

    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        _check_unpacked_size(path, stream)
        with suppress(TypeError):  # it fails on a MATLAB object
            check_count(path, sum(math.prod(shape) for _, shape, _ in io.whosmat(stream)))
        loaded = io.loadmat(stream)
    found = {
        name: array
        for top, value in loaded.items()
        if not top.startswith("__") and not isinstance(value, io.matlab.MatlabOpaque)
        for name, array in _flattened(top, value)
    }
    check_count(path, sum(array.size for array in found.values()))
    return found


def _check_unpacked_size(path: Path, stream: IO[bytes]) -> None:
    """Add up the elements' tags, as the sizes within a struct are not known before it is read."""
    order = {b"IM": "<", b"MI": ">"}.get(stream.read(_MAT_HEADER_BYTES)[_MAT_HEADER_BYTES - 2 :])
    total = 0
    while order and len(tag := stream.read(_TAG_BYTES)) == _TAG_BYTES:
        kind, size = struct.unpack(f"{order}II", tag)
        following = stream.tell() + size
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(
                stream.read(min(size, _BYTES_FOR_A_TAG)), _TAG_BYTES
            )
            size = struct.unpack(f"{order}II", tag)[1]
        total += size
        stream.seek(following)
    if total > _VALUE_BYTES * MAX_VALUES + _MAT_OVERHEAD_BYTES:
        raise InputError(
            f"{path} unpacks to {total / 2**20:,.0f} MiB, which is more than the limit of "
            f"{MAX_VALUES:,} values. Cut out a part of it."
        )
    stream.seek(0)


def _flattened(name: str, value: object) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays within structs and cells, named as MATLAB would index them."""
    if not isinstance(value, np.ndarray):
        return
    if not value.dtype.hasobject:
        yield name, value
        return
    fields = value.dtype.names
    for index, item in enumerate(value.ravel("F")[:_MOST_NESTED], 1):
        if fields:
            own = name if value.size == 1 else f"{name}({index})"
            for field in fields:
                yield from _flattened(f"{own}.{field}", item[field])
        else:
            yield from _flattened(f"{name}{{{index}}}", item)


def _hdf5(path: Path) -> Variables:
    import h5py

    with h5py.File(path, "r") as file:
        items: dict[str, object] = {}
        # This follows no link, which like external storage could name any file on this machine.
        file.visititems(lambda name, item: items.update({name.replace("/", "."): item}))
        datasets = {
            name: item
            for name, item in items.items()
            if isinstance(item, h5py.Dataset) and _holds_own_numbers(name, item)
        }
        check_count(path, sum(item.size for item in datasets.values()))
        found = _numeric_attributes(file)
        for name, dataset in datasets.items():
            array, attributes = _unpacked(dataset)
            found |= {f"{name}.{key}": value for key, value in attributes.items()}
            matlab_class = dataset.attrs.get("MATLAB_class", b"")
            if matlab_class in (b"char", "char"):
                array = np.array("".join(map(chr, array.ravel())))
            is_from_matlab = matlab_class or file.userblock_size
            found[name] = array.T if is_from_matlab else array  # MATLAB reverses the axes
    return found


def _holds_own_numbers(name: str, dataset: "h5py.Dataset") -> bool:
    """Whether it holds numbers that lie in this file, and are not MATLAB's bookkeeping."""
    if name.startswith("#") or dataset.external or dataset.is_virtual:
        return False
    if "MATLAB_object_decode" in dataset.attrs or "MATLAB_empty" in dataset.attrs:
        return False
    return dataset.dtype.kind in "fiuc" or dataset.dtype.names == ("real", "imag")


def _unpacked(dataset: "h5py.Dataset") -> tuple[np.ndarray, Variables]:
    """Its values with NetCDF's packing undone, and its other numeric attributes."""
    array = np.asarray(dataset)
    if array.dtype.names:
        array = array["real"] + 1j * array["imag"].astype(float)
    attributes = _numeric_attributes(dataset)
    if attributes.keys() & {"_FillValue", "scale_factor", "add_offset"}:
        array = np.where(array == attributes.pop("_FillValue", np.nan), np.nan, array)
        array = array * attributes.pop("scale_factor", 1) + attributes.pop("add_offset", 0)
    return array, attributes


def _numeric_attributes(item: "h5py.HLObject") -> Variables:
    """Those that are single real numbers."""
    found = {}
    for key in item.attrs:
        with suppress(OSError, TypeError):  # h5py cannot read every kind
            value = np.squeeze(item.attrs[key])
            if value.dtype.kind in "fiu" and value.size == 1:
                found[key] = value
    return found
