"""Saving and loading results."""

import errno
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from .._files import replacing, uninterrupted
from .schema import FORMAT_VERSION, PLUGIN_FILES, REQUIRED

if TYPE_CHECKING:
    import xarray

MAX_BYTES = 16 * 2**30  # results are read whole, so a larger file would exhaust the memory
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_FIX = "Give a results.nc that `lsearena run` wrote."


def save(results: "xarray.Dataset", path: str | os.PathLike[str]) -> None:
    """Write results as NetCDF-4. An existing file is replaced in one step, or not at all."""
    # A loaded string keeps its old width in its encoding, and would cut a longer label short.
    plain = results.drop_encoding()
    plugin_files = results.encoding.get(PLUGIN_FILES)
    if plugin_files:
        relative = _relative_paths(plugin_files, Path(path).resolve().parent)
        plain = plain.assign_attrs({PLUGIN_FILES: json.dumps(relative)})
    encoding = {name: {"zlib": True, "complevel": 1} for name in _worth_compressing(plain)}
    with uninterrupted(), replacing(path) as draft:  # an interrupt can leave xarray locked
        if not str(draft.absolute()).isascii():  # the netCDF library fails on these on Windows
            draft.write_bytes(plain.to_netcdf(engine="netcdf4", encoding=encoding))
            return
        try:
            plain.to_netcdf(draft.absolute(), engine="netcdf4", encoding=encoding)
        except RuntimeError as error:  # how it reports a full disk
            raise OSError(errno.EIO, str(error)) from None


def _relative_paths(files: dict[str, Path], folder: Path) -> dict[str, str]:
    """A file on another drive has no relative path, and is left out."""
    return {
        spec: Path(os.path.relpath(file.resolve(), folder)).as_posix()
        for spec, file in files.items()
        if file.anchor == folder.anchor
    }


def _worth_compressing(results: "xarray.Dataset") -> list[str]:
    """List the per-trial flags, and all per-trial variables if some cells are padded with NaN."""
    trials = results.get("trials")
    is_padded = trials is not None and trials.size > 0 and trials.min() < trials.max()
    return [
        str(name)
        for name, variable in results.data_vars.items()
        if "trial" in variable.dims and variable.size and (is_padded or variable.dtype == "int8")
    ]


def load(path: str | os.PathLike[str]) -> "xarray.Dataset":
    """Read results into memory, from a file or a run's folder. No code that it names is run."""
    file = results_file(path)
    results, version = _decode(_read_bytes(file), file)
    if version > FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {version}, and this lsearena reads up to "
            f"{FORMAT_VERSION}. Upgrade lsearena."
        )
    if version < 1 or not _has_scenario(results):
        raise InputError(f"{file} holds no lsearena results. {_FIX}")
    results.set_close(None)
    return results


def _read_bytes(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            start = stream.read(len(_HDF5_MAGIC))
            if start != _HDF5_MAGIC:
                problem = "not a NetCDF-4 file" if start else "empty"
                raise InputError(f"{file} is {problem}. {_FIX}")
            if file.stat().st_size > MAX_BYTES:
                raise _too_large(file)
            return start + stream.read()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}. {_FIX}") from None


def _decode(content: bytes, file: Path) -> tuple["xarray.Dataset", int]:
    """Return the Dataset in a file's content, and its format version."""
    import xarray

    try:
        with xarray.open_dataset(content, engine="netcdf4", decode_timedelta=False) as opened:
            if opened.nbytes > MAX_BYTES:
                raise _too_large(file)
            version = int(opened.attrs.get("format_version", 0))
            results = opened.load().drop_encoding()
        relative = json.loads(results.attrs.pop(PLUGIN_FILES, "{}"))
        folder = file.resolve().parent
        results.encoding[PLUGIN_FILES] = {spec: folder / name for spec, name in relative.items()}
    except InputError:
        raise
    except Exception:
        raise InputError(f"{file} is truncated or damaged. Restore it, or run again.") from None
    return results, version


def load_whole(path: str | os.PathLike[str]) -> "xarray.Dataset":
    """Like `load`, for commands that need every variable and dimension of a run."""
    results = load(path)
    require_whole(results, str(path))
    return results


def require_whole(results: "xarray.Dataset", name: str) -> None:
    """Raise an InputError if results lack a variable or a dimension that every run has."""
    required = REQUIRED[results.attrs.get("format_version", FORMAT_VERSION)]
    missing = [variable for variable in required if variable not in results]
    missing += [axis for axis in ("estimator", "bound", "snr_db") if axis not in results.dims]
    if missing:
        raise InputError(f"{name} is only part of a run's results: it lacks {missing[0]}.")


def results_file(path: str | os.PathLike[str]) -> Path:
    """Give the path itself, or that of the results in it if it is a run's folder."""
    return Path(path) / "results.nc" if Path(path).is_dir() else Path(path)


def _too_large(file: Path) -> InputError:
    return InputError(f"{file} holds more than the limit of {MAX_BYTES // 2**30} GiB.")


def _has_scenario(results: "xarray.Dataset") -> bool:
    try:
        return isinstance(json.loads(results.attrs["scenario"]), dict)
    except (KeyError, TypeError, ValueError):
        return False
