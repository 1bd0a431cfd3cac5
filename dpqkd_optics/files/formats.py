"""Formats that are not read here, known by their first bytes, and how to get a table from each."""

import io
import zipfile

from ..errors import InputError

_TABLE = "save the table as .csv or .xlsx"
_ARRAYS = (
    "load it in Python with {0}, and pass its arrays as columns, as in dp.analyze(source, "
    '{{"intensity": x["mu"].ravel(), "gain": x["Q"].ravel(), "qber": x["E"].ravel()}}); or '
    + _TABLE
)
_FRAME = "load it in Python with pandas.{0} and pass the DataFrame; or " + _TABLE
_BY_START = {
    b"\x93NUMPY": ("a NumPy .npy file", _ARRAYS.format("x = numpy.load(path)")),
    b"MATLAB 7.3": ("a MATLAB .mat file", _ARRAYS.format("h5py, as a dictionary x of arrays")),
    b"MATLAB ": ("a MATLAB .mat file", _ARRAYS.format("x = scipy.io.loadmat(path)")),
    b"\x89HDF": ("an HDF5 file", _ARRAYS.format("h5py, as a dictionary x of arrays")),
    b"PAR1\x15": ("a Parquet file", _FRAME.format("read_parquet")),
    b"ARROW1": ("a Feather file", _FRAME.format("read_feather")),
    b"SQLite format": ("an SQLite database", _FRAME.format("read_sql")),
    **dict.fromkeys((b"\x80\x03", b"\x80\x04", b"\x80\x05"), ("a Python pickle", _TABLE)),
    b"%PDF-": ("a PDF file", _TABLE),
    b"\x89PNG": ("a PNG image", _TABLE),
    b"\xff\xd8\xff": ("a JPEG image", _TABLE),
    b"\x1f\x8b": ("a gzip archive", "unpack it"),
    b"\xd0\xcf\x11\xe0": ("an old or locked Excel file", "save it as .xlsx or .csv"),
}
_BY_MEMBER = {
    ".npy": ("a NumPy .npz file", _ARRAYS.format("x = numpy.load(path)")),
    "content.xml": ("an OpenDocument file, such as .ods", _TABLE),
    "word/document.xml": ("a Word document", _TABLE),
    "workbook.bin": ("a binary Excel file (.xlsb)", _TABLE),
}


def refuse_others(data: bytes, name: str) -> None:
    """Raises InputError, naming the format, unless this may be text or an .xlsx workbook."""
    found = [one for start, one in _BY_START.items() if data.startswith(start)]
    if data.startswith(b"PK\x03\x04") and (members := _members(data)):
        found = [one for end, one in _BY_MEMBER.items() if any(x.endswith(end) for x in members)]
        if not any(x.endswith((".xml", ".rels")) for x in members):
            found.append(("a zip archive", "unpack it"))
    if found:
        raise InputError(f"{name} is {found[0][0]}; {found[0][1]}")


def refuse_markup(data: bytes, name: str) -> None:
    """Raises InputError, naming the format, if text that holds no table is JSON, XML or HTML."""
    start = data.lstrip(b"\xef\xbb\xbf \t\r\n")
    if start[:1] == b"{" or (start[1:].lstrip()[:1] in b'{["' and start[:1] == b"["):
        raise InputError(f"{name} is JSON, not a table; {_FRAME.format('read_json')}")
    if start[:1] == b"<":
        raise InputError(f"{name} is XML or HTML, not a table; {_TABLE}")


def _members(data: bytes) -> list[str]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return archive.namelist()
    except Exception:  # the workbook's reader reports a damaged archive
        return []
