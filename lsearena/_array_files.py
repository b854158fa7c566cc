"""Reading the arrays in .npy, .npz, .mat and HDF5 files. Nothing is ever unpickled."""

import math
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from ._errors import InputError

MAX_BYTES = 2**29
MAX_VALUES = 2**24
Variables = dict[str, np.ndarray]
_HDF5 = b"\x89HDF"
ARRAY_KINDS = ("npy", "npz", "hdf5", "mat", "mat4")
_AUDIO = re.compile(
    rb"(RIF[FX]|RF64)....WAVE|FORM....AIF|fLaC|OggS|\.snd|caff|riff\.|NIST_1A", re.DOTALL
)
_BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".wav", ".flac", ".xlsx")
_COMPRESSED = 15  # the type of such an element in a .mat file
_MOST_NESTED = 1000  # items of a struct array or a cell array


def kind_of(path: Path, *, by_content: bool = True) -> str:
    """By its first bytes, one of `ARRAY_KINDS`, audio or other."""
    try:
        with path.open("rb") as file:
            head = file.read(520)
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if not head:
        raise InputError(f"{path} is empty.")
    if size > MAX_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_BYTES // 2**20} MiB. Cut out a part of it."
        )
    marks = {
        "npy": head.startswith(b"\x93NUMPY"),
        "npz": head.startswith((b"PK\x03\x04", b"PK\x05\x06")),
        "hdf5": _HDF5 in (head[:4], head[512:516]),
        "mat": head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"),
        "mat4": path.suffix.lower() == ".mat" and 0 in head[:4] and len(head) > 20,
        "audio": bool(_AUDIO.match(head)) or path.suffix.lower() == ".mp3",
    }
    kind = next((kind for kind, found in marks.items() if found and by_content), "other")
    if kind == "other" and by_content and path.suffix.lower() in _BINARY_SUFFIXES:
        fix = "Save it again" + " with save('-v7', ...)" * (path.suffix.lower() == ".mat")
        raise InputError(
            f"{path} is not a {path.suffix} file, or is cut short. {fix}, or correct its name."
        )
    return kind


def check_count(path: Path | str, values: int) -> None:
    if values > MAX_VALUES:
        raise InputError(
            f"{path} holds {values:,} values; the limit is {MAX_VALUES:,}. Cut out a part of it."
        )


@contextmanager
def damage_explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:120].removesuffix(".")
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
    if (kind := kind_of(path)) not in readers:
        raise InputError(f"{path} is not a .mat, .npz or .npy file. Save it as one.")
    with damage_explained(path):
        return readers[kind](path)


def _npy_array(stream: IO[bytes], path: Path, before: int = 0) -> np.ndarray | None:
    """None for an array of Python objects."""
    npy = np.lib.format
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        return None
    check_count(path, before + math.prod(shape) * math.ceil(dtype.itemsize / 16))
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _pickled(path: Path) -> InputError:
    return InputError(
        f"{path} holds pickled Python objects, which could run code and are never loaded. Save a "
        "plain array of numbers."
    )


def _npy(path: Path) -> Variables:
    with path.open("rb") as stream:
        if (array := _npy_array(stream, path)) is None:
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
    """From the elements' tags, as the sizes within a struct are not known before it is read."""
    order = {b"IM": "<", b"MI": ">"}.get(stream.read(128)[126:])
    total = 0
    while order and len(tag := stream.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        following = stream.tell() + size
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(stream.read(min(size, 4096)), 8)
            size = struct.unpack(f"{order}II", tag)[1]
        total += size
        stream.seek(following)
    if total > 16 * MAX_VALUES + 2**20:
        raise InputError(
            f"{path} unpacks to {total / 2**20:,.0f} MiB, which is more than the limit of "
            f"{MAX_VALUES:,} values. Cut out a part of it."
        )
    stream.seek(0)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if not isinstance(value, np.ndarray):
        return
    if not value.dtype.hasobject:
        yield name, value
        return
    for index, item in enumerate(value.ravel("F")[:_MOST_NESTED], 1):
        if fields := value.dtype.names:
            own = name if value.size == 1 else f"{name}({index})"
            for field in fields:
                yield from _flattened(f"{own}.{field}", item[field])
        else:
            yield from _flattened(f"{name}{{{index}}}", item)


def _hdf5(path: Path) -> Variables:
    import h5py

    with h5py.File(path, "r") as file:
        own: dict[str, Any] = {}
        # This follows no link, which like external storage could name any file on this machine.
        file.visititems(lambda name, item: own.update({name.replace("/", "."): item}))
        datasets = {
            name: item
            for name, item in own.items()
            if isinstance(item, h5py.Dataset)
            and not name.startswith("#")  # MATLAB's own bookkeeping
            and "MATLAB_object_decode" not in item.attrs
            and not (item.external or item.is_virtual or "MATLAB_empty" in item.attrs)
            and (item.dtype.kind in "fiuc" or item.dtype.names == ("real", "imag"))
        }
        check_count(path, sum(item.size for item in datasets.values()))
        found = _numeric_attributes(file)
        for name, item in datasets.items():
            array = np.asarray(item)
            if array.dtype.names:
                array = array["real"] + 1j * array["imag"].astype(float)
            numbers = _numeric_attributes(item)
            if numbers.keys() & {"_FillValue", "scale_factor", "add_offset"}:  # NetCDF's packing
                array = np.where(array == numbers.pop("_FillValue", np.nan), np.nan, array)
                array = array * numbers.pop("scale_factor", 1) + numbers.pop("add_offset", 0)
            found |= {f"{name}.{key}": value for key, value in numbers.items()}
            kind = item.attrs.get("MATLAB_class", b"")
            if kind in (b"char", "char"):
                array = np.array("".join(map(chr, array.ravel())))
            found[name] = (
                array.T if kind or file.userblock_size else array
            )  # MATLAB's order is reversed
    return found


def _numeric_attributes(item: Any) -> Variables:
    found = {}
    for key in item.attrs:
        with suppress(OSError, TypeError):  # h5py cannot read every kind
            if (value := np.squeeze(item.attrs[key])).dtype.kind in "fiu" and value.size == 1:
                found[key] = value
    return found
