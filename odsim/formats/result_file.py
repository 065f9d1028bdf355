"""A saved result: a numpy .npz archive of plain arrays, with a JSON header in the array `header`."""

import json
import math
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from odsim.errors import InputError
from odsim.formats.files import replacing
from odsim.numerics.arrays import Array

LARGEST_RESULT = 2**34  # bytes, unpacked


def write_result_file(path: Path, header: dict[str, Any], arrays: dict[str, Array]) -> None:
    encoded = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, array in {"header": encoded, **arrays}.items():
            # Text columns repeat themselves. Numbers do not, and deflating them is slow.
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_STORED if array.dtype.kind == "f" else zipfile.ZIP_DEFLATED
            with archive.open(entry, "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, np.asarray(array), version=(1, 0), allow_pickle=False)


def read_result_file(path: Path, newest_format: int) -> tuple[dict[str, Any], dict[str, Array]]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            if size > min(LARGEST_RESULT, 2**27 + 200 * path.stat().st_size):
                raise InputError(
                    f"the result would unpack to {size / 2**30:.1f} GiB, which is past the limit", path
                )
            header = json.loads(_array(archive, archive.getinfo("header.npy")).tobytes())
            if header["format"] > newest_format:
                raise InputError(
                    f"this result has format {header['format']}, but this odsim reads up to {newest_format}",
                    path,
                )
            texts = [header["scenario"], header["job"], header["description"], *header["notes"]]
            if not all(isinstance(text, str) for text in texts):
                raise ValueError("a name is not text")
            return header, {
                entry.filename.removesuffix(".npy"): _array(archive, entry) for entry in archive.infolist()
            }
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", path) from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        KeyError,
        ValueError,
        TypeError,
        EOFError,
        RuntimeError,
        SyntaxError,
        tokenize.TokenError,
    ):
        raise InputError("this is not an odsim result, or it is damaged", path) from None


def _array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Array:
    with archive.open(entry) as stream:
        np.lib.format.read_magic(stream)
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        if math.prod(shape) * max(dtype.itemsize, 1) > entry.file_size:
            raise ValueError("the array is larger than its entry")
    with archive.open(entry) as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)
