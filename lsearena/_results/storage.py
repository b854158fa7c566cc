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

MAX_BYTES = 16 * 2**30
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


def save(results: "xarray.Dataset", path: str | os.PathLike[str]) -> None:
    """Write results as NetCDF-4. An existing file is replaced in one step, or not at all."""
    # A loaded string keeps its old width in its encoding, and would cut a longer label short.
    plain = results.drop_encoding()
    if files := results.encoding.get(PLUGIN_FILES):
        folder = Path(path).resolve().parent
        relative = {
            spec: Path(os.path.relpath(file.resolve(), folder)).as_posix()
            for spec, file in files.items()
            if file.anchor == folder.anchor
        }
        plain = plain.assign_attrs({PLUGIN_FILES: json.dumps(relative)})
    padded = (
        "trials" in plain and plain["trials"].size and plain["trials"].min() < plain["trials"].max()
    )
    encoding = {
        name: {"zlib": True, "complevel": 1}
        for name, variable in plain.data_vars.items()
        if "trial" in variable.dims and variable.size and (padded or variable.dtype == "int8")
    }
    with uninterrupted(), replacing(path) as draft:  # an interrupt can leave xarray locked
        if not str(draft.absolute()).isascii():  # the netCDF library fails on these on Windows
            draft.write_bytes(plain.to_netcdf(engine="netcdf4", encoding=encoding))
            return
        try:
            plain.to_netcdf(draft.absolute(), engine="netcdf4", encoding=encoding)
        except RuntimeError as error:  # how it reports a full disk
            raise OSError(errno.EIO, str(error)) from None


def load(path: str | os.PathLike[str]) -> "xarray.Dataset":
    """Read results into memory, from a file or a run's folder. No code that it names is run."""
    file = results_file(path)
    fix = "Give a results.nc that `lsearena run` wrote."
    try:
        with file.open("rb") as stream:
            start = stream.read(len(_HDF5_MAGIC))
            if start != _HDF5_MAGIC:
                raise InputError(f"{file} is {'not a NetCDF-4 file' if start else 'empty'}. {fix}")
            if file.stat().st_size > MAX_BYTES:
                raise _too_large(file)
            content = start + stream.read()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}. {fix}") from None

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
    if version > FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {version}, and this lsearena reads up to "
            f"{FORMAT_VERSION}. Upgrade lsearena."
        )
    if version < 1 or not _has_scenario(results):
        raise InputError(f"{file} holds no lsearena results. {fix}")
    results.set_close(None)
    return results


def load_whole(path: str | os.PathLike[str]) -> "xarray.Dataset":
    """Like `load`, for commands that need every variable and dimension of a run."""
    results = load(path)
    missing = [name for name in REQUIRED[results.attrs["format_version"]] if name not in results]
    missing += [name for name in ("estimator", "bound", "snr_db") if name not in results.dims]
    if missing:
        raise InputError(f"{path} is only part of a run's results: it lacks {missing[0]}.")
    return results


def results_file(path: str | os.PathLike[str]) -> Path:
    return Path(path) / "results.nc" if Path(path).is_dir() else Path(path)


def _too_large(file: Path) -> InputError:
    return InputError(f"{file} holds more than the limit of {MAX_BYTES // 2**30} GiB.")


def _has_scenario(results: "xarray.Dataset") -> bool:
    try:
        return isinstance(json.loads(results.attrs["scenario"]), dict)
    except (KeyError, TypeError, ValueError):
        return False
