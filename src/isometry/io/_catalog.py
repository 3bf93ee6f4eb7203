"""The formats that can be read, and those that are known but cannot."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from isometry.io._dataset import Dataset
from isometry.io._options import Options


@dataclass(frozen=True)
class Format:
    """A kind of file."""

    title: str
    # The reader in _formats, as "module.function". It is imported on first use.
    reader: str
    suffixes: str
    # The options of `read` that it takes, beyond those that every format does.
    options: str
    # A regular expression that the start of such a file matches.
    magic: bytes | None = None
    may_be_compressed: bool = False
    # The format says so, and its reader turns the matrix.
    samples_are_columns: bool = False
    # Its reader gives each column a role.
    is_table: bool = False
    # From a URL it is read by ranges. Any other file is downloaded first.
    is_read_in_pieces: bool = False

    def open(self, path: Path, options: Options) -> Dataset:
        """Call the reader."""
        options.refuse_unused(self.options.split(), path, self.title)
        module, _, function = self.reader.rpartition(".")
        reader = getattr(import_module(f"isometry.io._formats.{module}"), function)
        data: Dataset = reader(path, options)
        return data


_COLUMNS = "ids drop key"
_TEXT = "ids drop header decimal delimiter encoding"
_ZIP = rb"PK(\x03\x04|\x05\x06)"

TEXT = Format(
    "a text table", "csv.read_csv", ".csv .tsv", f"{_TEXT} key", None, True, is_table=True
)
EXCEL = Format(
    "an Excel workbook",
    "excel.read_excel",
    ".xlsx .xlsm",
    f"{_COLUMNS} header decimal",
    _ZIP,
    is_table=True,
)
JSON_LINES = Format(
    "JSON Lines",
    "jsonl.reader.read_jsonl",
    ".jsonl .ndjson .json",
    f"{_COLUMNS} encoding",
    None,
    True,
    is_table=True,
)
WORDS = Format("word vectors", "word_vectors.read_word_vectors", "", "encoding", None, True)
PARQUET = Format(
    "Parquet",
    "arrow.parquet.read_parquet",
    ".parquet .pq",
    _COLUMNS,
    rb"PAR1",
    is_table=True,
    is_read_in_pieces=True,
)
FEATHER = Format(
    "Arrow",
    "arrow.feather.read_feather",
    ".feather .arrow .arrows .ipc",
    _COLUMNS,
    rb"ARROW1|FEA1",
    is_table=True,
)
CLS = Format("CLS", "expression.cls.read_cls", ".cls", "")
ZARR = Format("Zarr", "zarr.read_zarr", ".zarr", "ids key", is_read_in_pieces=True)
IMAGES = Format(
    "an image",
    "pictures.folder.read_images",
    ".png .jpg .jpeg .jpe .jfif .tif .tiff .bmp .gif .webp .pgm .ppm .pbm .pnm",
    "glob resize",
    rb"\x89PNG|\xff\xd8\xff|II[*+]\x00|MM\x00[*+]|GIF8[79]a|RIFF....WEBP",
)
SVMLIGHT = Format(
    "svmlight", "svmlight.read_svmlight", ".svmlight .svm .libsvm", "index_base", None, True
)
MATLAB = Format(
    "a MATLAB file", "matlab.mat.read_mat", ".mat", "ids key", rb"MATLAB \d\.\d MAT-file"
)
NPZ = Format("a NumPy archive", "npz.read_npz", ".npz", "ids key", _ZIP)
HDF5 = Format("HDF5", "hdf5.read_hdf5", ".h5 .hdf5 .hdf .h5ad .loom", "ids key", rb"\x89HDF\r\n")
MTX = Format("Matrix Market", "mtx.read_mtx", ".mtx .mm", "", rb"%%MatrixMarket", True)
FVECS = Format(
    "a file of vectors",
    "fvecs.read_fvecs",
    ".fvecs .ivecs .bvecs .fbin .ibin .u8bin .i8bin .f16bin",
    "",
    is_read_in_pieces=True,
)
R_DATA = Format(
    "R data",
    "rdata.read_rdata",
    ".rda .rdata .rds",
    _COLUMNS,
    rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]",
    True,
)

# These are layouts of text, HDF5 or Matrix Market, and are known by what they hold.
GEO = Format(
    "a GEO series matrix",
    "expression.geo.read_geo",
    "",
    _TEXT,
    samples_are_columns=True,
    is_table=True,
)
FEATURE_COUNTS = Format(
    "featureCounts",
    "expression.feature_counts.read_feature_counts",
    "",
    _TEXT,
    samples_are_columns=True,
    is_table=True,
)
LOOM = Format("loom", "expression.loom.read_loom", "", "ids key", samples_are_columns=True)
TENX_HDF5 = Format("10x", "expression.tenx.read_tenx_hdf5", "", "key", samples_are_columns=True)
TENX_MTX = Format("10x", "expression.tenx.read_tenx_mtx", "", "key", samples_are_columns=True)

FORMATS = (
    *(TEXT, JSON_LINES, PARQUET, FEATHER, CLS, ZARR, IMAGES, SVMLIGHT),
    *(MATLAB, NPZ, EXCEL, HDF5, MTX, FVECS, R_DATA),
    Format("packed rows", "isoz.read_isoz", ".isoz", "", rb"\x89ISOZ\r\n\x1a"),
    Format("a NumPy array", "npy.read_npy", ".npy", "ids", rb"\x93NUMPY", is_read_in_pieces=True),
    Format(
        "safetensors",
        "safetensors.read_safetensors",
        ".safetensors",
        "ids key",
        rb'...[\x00-\x05]\x00{4}\{"',
    ),
    Format(
        "GCT", "expression.genepattern.read_gct", ".gct", "decimal encoding", rb"#1\.[23]\s", True
    ),
    Format("RES", "expression.genepattern.read_res", ".res", "decimal encoding", None, True),
)

_NO_PICKLES = (
    "Pickles are never loaded, because they can run code. Save the numbers with numpy.save."
)
_AS_TABLE = "Save it as CSV, Parquet or .npy."
OTHER_PICTURES = (
    ".heic .heif .avif .jxl .jp2 .j2k .svg .tga .psd .exr .pfm "
    ".dng .nef .cr2 .dcm .czi .nd2 .nii .fits"
)
# What to do with each, by extension.
UNREAD_SUFFIXES = {
    ".pkl .pickle .joblib .pt .pth": _NO_PICKLES,
    ".xls .xlsb .ods .numbers": "Save it as .xlsx or CSV.",
    ".zip .tar .tgz .7z .rar": "Unpack it first.",
    ".xml .html .orc .avro .fcs .cel .idat .jdx .spc .mzml": _AS_TABLE,
    OTHER_PICTURES: "Convert the pictures to PNG or TIFF.",
}
# What each is and what to do with it, by its first bytes.
UNREAD_STARTS = {
    rb"\x80[\x02-\x05]": ("a pickle", _NO_PICKLES),
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Office file", "Save it as .xlsx or CSV."),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", "Unpack it first."),
    rb"CDF[\x01\x02\x05]": ("classic netCDF", "Save it as netCDF-4 or Zarr."),
    rb"\x0e\x03\x13\x01": ("HDF4", "Convert it to HDF5."),
    rb"SQLite format 3\x00": ("an SQLite database", _AS_TABLE),
    rb"\xba\x16\x4f\x2f": ("a binary fastText model", "Use its .vec file."),
    rb"\d+ \d+\n\S+ .{0,2000}[\x00-\x08]": ("binary word2vec", "Save it with binary=False."),
    rb"\^(DATABASE|SERIES|DATASET|PLATFORM) = ": ("a GEO SOFT file", "Use the series matrix."),
    rb"##TITLE=": ("a JCAMP-DX spectrum", _AS_TABLE),
    rb"(?i:\s*<(\?xml|!doctype html|html))": ("XML or a web page", _AS_TABLE),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the data with 'git lfs pull'."),
}
