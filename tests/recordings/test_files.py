import codecs
import datetime
import gzip
import pickle
import struct
import zipfile
import zlib
from importlib import metadata

import h5py
import numpy as np
import openpyxl
import pytest
import sigmf
import soundfile
from helpers import tones
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat, wavfile

from lsearena import InputError
from lsearena._plugins import registry
from lsearena_recordings import formats
from lsearena_recordings.read import Reading, read_recording

Z = np.round(tones([0.4, -1.1], 30, 1, noise=0.1)[:, 0], 4)
X, TIME = Z.real, 0.25 * np.arange(30)
MATRIX = tones([0.4, -1.1], 12, 20, noise=0.1)
CLEAN = "time,level\n" + "".join(f"{t},{x}\n" for t, x in zip(TIME, X, strict=True))
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, name="données.csv", **flags):
        file = tmp_path / name
        if callable(content):
            content(file)
        else:
            file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(file, Reading(**flags))

    return read


TABLES = {
    "clean": CLEAN,
    "no header": CLEAN.partition("\n")[2],
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": ("Pegel Köln, µm\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "upper case": CLEAN.upper(),
    "title": "Run 12, 2020\nRate,4\n\n" + CLEAN,
    "comments": "# gauge 3\n# " + CLEAN + "# end\n",
    "blank rows": CLEAN.replace("\n", "\n,\n\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "semicolons": EUROPEAN,
    "Excel's hint": "sep=;\n" + EUROPEAN,
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "quoted decimal commas": '"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "remarks": CLEAN.replace("\n", ",checked\n"),
    "units": CLEAN.replace("level\n", "level\n-,-\n"),
    "typographic minus": CLEAN.replace("-", "−"),
    "units in a row of their own": CLEAN.replace("level\n", "level\nSecond,Volt\n"),
    "settings as wide as the data": "Model,X2\nVersion,1.25\nLength,30\n" + CLEAN,
    "settings and no header": "Model,X2\nVersion,1.25\n" + CLEAN.partition("\n")[2],
    "numbers above the header": "30,0.25\n" + CLEAN,
    "Cyrillic": ("Уровень воды в реке\n" + CLEAN).encode("cp1251"),
    "Japanese": ("性能の比較\n" + CLEAN).encode("cp932"),
    "newest first": "\n".join(CLEAN.splitlines()[:0:-1]),
    "row numbers": "".join(
        f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())
    ),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_reads_like_a_clean_one(form, read):
    recording = read(TABLES[form])
    np.testing.assert_array_equal(recording.y, X[:, None])
    assert recording.step == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("header", "form", "between", "flags"),
    [
        ("", "{0.real}{0.imag:+}j", "\n", {}),
        ("", "{0.real}{0.imag:+}i", ",", {}),
        ("", " ({0.real:.6e}{0.imag:+.6e}j)", "\n", {}),
        ("", "{0.real} + {0.imag}i", "   ", {}),
        ("Re,Im\n", "{0.real},{0.imag}", "\n", {}),
        ("Q;I\n", "{0.imag};{0.real}", "\n", {}),
        ("", "{0.real} {0.imag}", "\n", {"columns": "re,im"}),
        ("a,real,imag\n", "ok,{0.real},{0.imag}", "\n", {"columns": "REAL,imag"}),
    ],
)
def test_complex_text(header, form, between, flags, read):
    text = header + between.join(map(form.format, Z)).replace("+ -", "- ")
    np.testing.assert_array_equal(read(text, **flags).y, Z[:, None])


@given(
    st.lists(st.floats(-1e4, 1e4, allow_subnormal=False), min_size=4, max_size=30),
    st.sampled_from([".", ","]),
    st.sampled_from(["r", ".3f", ".4e", "g"]),
)
def test_a_column_is_read_right_or_refused(tmp_path_factory, values, mark, style):
    cells = [repr(v) if style == "r" else format(v, style) for v in values]
    file = tmp_path_factory.mktemp("text") / "x.txt"
    file.write_text("\n".join(cells).replace(".", mark))
    try:
        assert read_recording(file, Reading()).y.ravel().tolist() == list(map(float, cells))
    except InputError as error:
        assert mark == ","
        assert "comma" in str(error)


def test_dates_are_seconds(read):
    recording = read("".join(f"2020-01-01 00:{m:02}:00,{x}\n" for m, x in enumerate(X)))
    assert (recording.step, recording.unit) == (60, "second")


def version_73(file):
    with h5py.File(file, "w", userblock_size=512) as out:
        out["Y"] = np.ascontiguousarray(MATRIX.T).view([("real", float), ("imag", float)])
        out["Y"].attrs["MATLAB_class"] = np.bytes_("double")
    with file.open("r+b") as out:
        out.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


ARRAYS = {
    "a.npy": lambda file: np.save(file, MATRIX),
    "a.npz": lambda file: np.savez_compressed(
        file, y=MATRIX, k=2, note="text", code=np.array([{}])
    ),
    "a.mat": lambda file: savemat(file, {"Y": MATRIX, "settings": {"k": 2}}),
    "v73.mat": version_73,
    "a.txt": lambda file: np.savetxt(file, MATRIX),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_matrices(name, read):
    np.testing.assert_array_equal(read(ARRAYS[name], name).y, MATRIX)


@pytest.mark.parametrize("k", [None, 2])
def test_a_transposed_matrix_is_never_misread(read, k):
    with pytest.raises(InputError, match=r"along the rows.*--transpose"):
        read(lambda file: np.save(file, MATRIX.T), "a.npy", k=k)
    np.testing.assert_array_equal(read(lambda file: None, "a.npy", transpose=True).y, MATRIX)


@pytest.mark.parametrize(
    ("kind", "scale", "shift"), [("u1", 128, 128), ("i2", 2**15, 0), ("i4", 2**31, 0), ("f4", 1, 0)]
)
def test_audio(kind, scale, shift, read):
    stereo = np.column_stack([X, Z.imag]) / 3
    recording = read(
        lambda file: wavfile.write(file, 8000, (stereo * scale + shift).astype(kind)), "a.wav"
    )
    np.testing.assert_allclose(recording.y, stereo, atol=0.01)
    assert (recording.step, recording.unit) == (1 / 8000, "second")


def test_several_arrays(read):
    with pytest.raises(InputError, match=r"a \(30\), b \(30\).*--variable"):
        read(lambda file: savemat(file, {"t": TIME, "a": X, "b": Z}), "a.mat")
    recording = read(lambda file: None, "a.mat", variable="B")
    assert (recording.y.ravel().tolist(), recording.step) == (Z.tolist(), 0.25)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.replace(f"1.0,{X[4]}", "1.0,inf"), "'inf', which is not a finite number, in row 5"),
        (gzip.compress(CLEAN.encode()), "gzip"),
        (
            "".join(f"{d}/1/2024,{x}\n" for d, x in zip(range(1, 13), X, strict=False)),
            "--day-first",
        ),
        (
            "".join(f"2024-02-{d},{x}\n" for d, x in zip(range(10, 31), X, strict=False)),
            "2024-02-30",
        ),
        (CLEAN.replace("\n0.0,", "\nabout 0.0,"), "row 1"),
        (CLEAN.replace(f"1.0,{X[4]}", "1.0,(0.5)"), "'(0.5)'"),
        ("re,im\n" + "".join(f"{x},\n" for x in X), "missing value"),
        ("".join(f"{t}\n" for t in TIME), "as time does"),
        (CLEAN + "7.5", "row 31"),
        ("".join(f"{z.real},{z.imag}\n" for z in Z), "--columns re,im"),
        ("12,5\n3,25\n7,5\n1,75\n", "decimal comma"),
        ("1;1,234\n2;987\n3;1,100\n", "decimals or thousands"),
        ("", "empty"),
        ("only words\n", "no rows of numbers"),
        (pickle.dumps(X), "not a text file"),
    ],
    ids=lambda value: (
        value if isinstance(value, str) and len(value) < 24 and "\n" not in value else ""
    ),
)
def test_what_cannot_be_read_is_named(content, said, read):
    with pytest.raises(InputError) as error:
        read(content)
    assert said in str(error.value)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat", "v73.mat", "a.wav"])
@pytest.mark.parametrize("keep", [0, 3, 0.6])
def test_a_truncated_file(name, keep, tmp_path, refused):
    ARRAYS.get(name, lambda file: wavfile.write(file, 8000, X))(file := tmp_path / name)
    content = file.read_bytes()
    file.write_bytes(content[: int(keep * len(content)) if keep < 1 else keep])
    assert any(
        word in refused("estimate", file, "-k", 1) for word in ("empty", "cut short", "truncated")
    )


def test_pickles_and_huge_files_are_refused(read):
    with pytest.raises(InputError, match="pickled"):
        read(lambda file: np.save(file, np.array([1, {}], object)), "a.npy")

    def claims_too_much(file):
        with file.open("wb") as out:
            np.lib.format.write_array_header_1_0(
                out, {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
            )

    def sparse(file):
        with file.open("wb") as out:
            out.truncate(2**30)

    for content, name in ((claims_too_much, "a.npy"), (sparse, "a.csv")):
        with pytest.raises(InputError, match="limit"):
            read(content, name)


@pytest.mark.parametrize(
    ("content", "gone"),
    [
        (CLEAN.replace(f"1.0,{X[4]}\n", ""), 4),
        *((CLEAN.replace(f"1.0,{X[4]}", f"1.0,{mark}"), 4) for mark in ("NaN", "", "n/a", "#N/A")),
        (CLEAN.replace(f"0.0,{X[0]}", "0.0,"), 0),
        (CLEAN.replace("time,level\n0.0,", "n/a,"), 0),
        ("\n".join("NaN" if row == 7 else str(x) for row, x in enumerate(X)), 7),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_a_missing_sample_leaves_the_others_their_positions(content, gone, read):
    recording, kept = read(content), np.delete(np.arange(30), gone)
    np.testing.assert_array_equal(recording.y[:, 0], X[kept])
    np.testing.assert_array_equal(recording.positions, kept - kept[0])
    assert gone == 4 or "Left out 1 row" in " ".join(recording.notes)


def test_whatever_is_passed_over_is_said(read):
    said = " ".join(read("Gauge 3\n" + CLEAN.replace("\n2.0,", "\n\n# pause\n2.0,")).notes)
    assert all(part in said for part in ("1 line above", "1 comment", "1 blank line"))


@pytest.mark.parametrize(
    ("form", "hours", "step", "unit"),
    [
        ("%Y-%m-%d", 24, 1, "day"),
        ("%Y/%m/%d %H:%M", 6, 0.25, "day"),
        ("%Y-%m-%dT%H:%M:%S+02:00", 1 / 60, 60, "second"),
        ("%d.%m.%Y", 24, 1, "day"),
        ("%d/%m/%y", 24, 1, "day"),
        ("%m/%d/%Y %I:%M %p", 12, 0.5, "day"),
        ("%d-%b-%Y", 168, 7, "day"),
        ('"%b %d, %Y"', 24, 1, "day"),
        ("%Y%m%d", 24, 1, "day"),
        ("%Y%m%d%H", 3, 0.125, "day"),
        ("%Y-%m-%d,%H:%M", 12, 0.5, "day"),
        ("%H:%M:%S", 1, 3600, "second"),
        ("%Y,%m,%d", 24, 1, "day"),
    ],
)
def test_dates_as_people_write_them(form, hours, step, unit, read):
    start, header = datetime.datetime(2024, 2, 10), "year,month,day,v\n" * (form == "%Y,%m,%d")
    moments = [(start + datetime.timedelta(hours=hours * i)).strftime(form) for i in range(30)]
    recording = read(header + "".join(f"{m},{x}\n" for m, x in zip(moments, X, strict=True)))
    np.testing.assert_array_equal(recording.y[:, 0], X)
    np.testing.assert_array_equal(recording.positions, np.arange(30))
    assert (recording.step, recording.unit) == (pytest.approx(step), unit)


@pytest.mark.parametrize(("day_first", "unit"), [(True, "day"), (False, "year")])
def test_a_flag_settles_day_and_month(day_first, unit, read):
    text = "".join(f"{d}/1/2024,{x}\n" for d, x in zip(range(1, 13), X, strict=False))
    assert read(text, day_first=day_first).unit == unit


@pytest.mark.parametrize(
    ("heading", "seconds"),
    [
        ("t (ms)", 1e-3),
        ("Time [µs]", 1e-6),
        ("time_ns", 1e-9),
        ("t/min", 60),
        ("MJD", 86400),
        ("t", None),
    ],
)
def test_units_of_time(heading, seconds, read):
    assert read(CLEAN.replace("time", heading)).seconds_a_step == pytest.approx(
        seconds and seconds / 4
    )


@given(st.floats(1e-6, 10), st.integers(3, 6), st.sampled_from(["e", "g"]))
def test_rounded_times_are_even(tmp_path_factory, step, digits, style):
    file = tmp_path_factory.mktemp("text") / "x.csv"
    file.write_text(
        "t,y\n" + "".join(f"{step * i:.{digits}{style}},{i % 3}\n" for i in range(-99, 99))
    )
    recording = read_recording(file, Reading())
    np.testing.assert_array_equal(recording.positions, np.arange(198))
    assert recording.step == pytest.approx(step, rel=10.0**-digits)


def test_uneven_times_are_kept(read):
    times = np.sort(np.random.default_rng(0).uniform(0, 30, 30))
    recording = read("".join(f"{t},{x}\n" for t, x in zip(times, X, strict=True)))
    np.testing.assert_allclose(recording.positions * recording.step, times - times[0])


@pytest.mark.parametrize("name", ["a.flac", "a.aiff", "a.au", "a.w64", "a.caf"])
def test_other_sound_files(name, read):
    recording = read(lambda file: soundfile.write(file, X / 3, 8000), name)
    np.testing.assert_allclose(recording.y[:, 0], X / 3, atol=1e-4)


@pytest.mark.parametrize(
    ("datatype", "kind"), [("cf32_le", "<f4"), ("ci16_be", ">i2"), ("cu8", "u1")]
)
def test_sigmf_agrees_with_its_own_library(datatype, kind, tmp_path):
    (Z.view(float) * 40 + 128 * (kind == "u1")).astype(kind).tofile(
        data := tmp_path / "a.sigmf-data"
    )
    peer = sigmf.SigMFFile(
        data_file=data, global_info={"core:datatype": datatype, "core:sample_rate": 5}
    )
    peer.tofile(meta := tmp_path / "a.sigmf-meta")
    recording = read_recording(meta, Reading())
    # We put the zero of unsigned samples between the two middle values, as receivers do.
    np.testing.assert_allclose(recording.y[:, 0], peer.read_samples(), atol=0.006 * (kind == "u1"))
    assert recording.step == 0.2


def workbook(*sheets):
    def write(file):
        book = openpyxl.Workbook()
        for name, rows in sheets:
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(file)

    return write


def test_workbooks(read):
    days = [datetime.datetime(2024, 1, 1) + datetime.timedelta(i) for i in range(30)]
    rows = [["Gauge 3"], [], ["date", "level"], *zip(days, X.tolist(), strict=True)]
    recording = read(workbook(("About", [["words"]]), ("Data", rows)), "a.xlsx")
    assert (recording.y[:, 0].tolist(), recording.step, recording.unit) == (
        X.tolist(),
        pytest.approx(1),
        "day",
    )
    with pytest.raises(InputError, match=r"A, B\. Choose one with --variable"):
        read(workbook(("A", rows), ("B", rows)), "a.xlsx")
    assert len(read(lambda file: None, "a.xlsx", variable="B").y) == 30


def test_a_package_adds_a_format(read, write, tmp_path, monkeypatch):
    source = """
    import numpy as np, lsearena
    def read_gauge(path):
        return {"level": np.fromfile(path, ">f8"), "sample_rate": 4}
    @lsearena.hookimpl
    def lsearena_formats():
        return {".gauge": read_gauge}
    """
    monkeypatch.syspath_prepend(write("gauges.py", source).parent)
    found = registry.discover([metadata.EntryPoint("gauges", "gauges", "lsearena")])
    monkeypatch.setattr(formats, "registry", lambda: found)
    recording = read(X.astype(">f8").tobytes(), "a.GAUGE")
    assert (recording.y[:, 0].tolist(), recording.step) == (X.tolist(), 0.25)


def sparse_file(file):
    with file.open("wb") as out:
        out.truncate(2**27 + 8)


def silent_flac(file):
    with soundfile.SoundFile(file, "w", 8000, 1) as sound:
        for _ in range(17):
            sound.write(np.zeros(2**20, np.int16))


def swollen_workbook(file):
    workbook(("A", [[1, 2]]))(file)
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", bytes(2**27))


def far_flung_workbook(file):
    book = openpyxl.Workbook()
    for cell in ("A1", "A2", "A3", "XFD1", "A9000"):
        book.active[cell] = 1
    book.save(file)


def swollen_struct(file):
    savemat(file, {})
    element = zlib.compress(struct.pack("<II", 14, 2**30) + bytes(1000))
    with file.open("ab") as out:
        out.write(struct.pack("<II", 15, len(element)) + element)


def long_sigmf(file):
    file.write_text('{"global": {"core:datatype": "cf32_le"}}')
    sparse_file(file.with_suffix(".sigmf-data"))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.cf32", sparse_file),
        ("a.sigmf-meta", long_sigmf),
        ("a.flac", silent_flac),
        ("a.xlsx", swollen_workbook),
        ("b.xlsx", far_flung_workbook),
        ("a.mat", swollen_struct),
        (
            "b.mat",
            lambda f: savemat(f, {"s": {"y": np.zeros(2**24 + 1, "i1")}}, do_compression=True),
        ),
        ("c.mat", lambda f: savemat(f, {"y": np.zeros(2**24 + 1, "u1")}, format="4")),
    ],
)
def test_each_format_has_its_limit(name, content, read):
    with pytest.raises(InputError, match="limit"):
        read(content, name)


@pytest.mark.parametrize("header", ["", "#YY MM DD hh WTMP FLAG\n#yr mo dy hr degC -\n"])
def test_a_date_over_several_columns_and_a_column_of_flags(header, read):
    rows = (f"2020 02 {1 + row // 24} {row % 24} {x} 0\n" for row, x in enumerate(X))
    recording = read(header + "".join(rows))
    assert recording.y.tolist() == X[:, None].tolist()
    assert recording.seconds_a_step == pytest.approx(3600)


def test_a_mark_in_many_rows_and_packed_values(read):
    levels = np.where(np.arange(90) % 3, np.tile(np.round(100 * X), 3), -9999)
    assert len(read("\n".join(map(str, levels))).y) == 60

    def packed(file):
        with h5py.File(file, "w") as out:
            out["level"] = levels.astype("i2")
            out["level"].attrs.update(_FillValue=-9999, scale_factor=0.01, sample_rate=4)

    recording = read(packed, "a.h5")
    np.testing.assert_allclose(recording.y[:, 0], levels[levels > -9999] / 100)
    assert recording.step == 0.25
