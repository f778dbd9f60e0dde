"""Opening HDF5 and netCDF files, with a check that they are complete."""

import math
import mmap
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import h5py
    import netCDF4

# The bytes in one value of each netCDF type, by the type's number.
_ITEM_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def open_hdf5(path: Path) -> "h5py.File":
    """The file, opened for reading. HDF5 records its own length, so the library detects truncation."""
    import h5py

    try:
        return h5py.File(path, "r")
    except (FileNotFoundError, PermissionError):
        raise
    except OSError as error:
        if "truncated file" in str(error):
            raise EOFError(f"{path.name} is shorter than its header states") from None
        raise ValueError(f"{path.name} cannot be opened as HDF5") from None


def open_netcdf(path: Path) -> "netCDF4.Dataset":
    """The file, opened for reading. The library would pad a truncated classic file with zeros."""
    import netCDF4

    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        is_hdf5 = data[:4] == b"\x89HDF"
        if data[:3] == b"CDF" and (needed := _ClassicHeader(data).file_size()) > len(data):
            raise EOFError(f"it has {len(data):,} of the {needed:,} bytes that its header describes")
    try:
        return netCDF4.Dataset(path)
    except OSError as error:
        if is_hdf5:
            open_hdf5(path).close()  # h5py says why, and netCDF does not
        raise ValueError(error.strerror) from None


class _ClassicHeader:
    """The header of netCDF's formats 1, 2 and 5. Its integers are big-endian, and items are padded to 4."""

    def __init__(self, data: mmap.mmap) -> None:
        self._data, self._at = data, 3
        version = self._integer(1)
        self._count_size, self._offset_size = (8 if version == 5 else 4), (4 if version == 1 else 8)

    def file_size(self) -> int:
        """The position at which the last variable ends."""
        records = self._count()
        if records == 256**self._count_size - 1:  # a stream does not state its number of records
            records = 0
        lengths = []
        for _ in self._list():
            self._skip(self._count())  # the dimension's name
            lengths.append(self._count())
        self._skip_attributes()
        ends, first_records = [0], []
        for _ in self._list():
            self._skip(self._count())  # the variable's name
            shape = [lengths[self._count()] for _ in range(self._count())]
            self._skip_attributes()
            size = _ITEM_SIZES[self._integer(4)] * math.prod(filter(None, shape))
            self._count()  # the padded size, which overflows for large variables
            start = self._integer(self._offset_size)
            if 0 in shape:  # the unlimited dimension has length 0
                first_records.append((start, size))
            else:
                ends.append(start + size)
        # A record holds one slice of each such variable. A single variable is not padded.
        stride = sum(size + (-size % 4 if len(first_records) > 1 else 0) for _, size in first_records)
        return max(ends + [start + size + (records - 1) * stride for start, size in first_records if records])

    def _integer(self, size: int) -> int:
        self._at += size
        if self._at > len(self._data):
            raise EOFError("it ends within its header")
        return int.from_bytes(self._data[self._at - size : self._at])

    def _count(self) -> int:
        return self._integer(self._count_size)

    def _list(self) -> range:
        self._integer(4)  # the tag that says what is listed
        return range(self._count())

    def _skip(self, size: int) -> None:
        self._at += size + -size % 4

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(self._count())
            self._skip(_ITEM_SIZES[self._integer(4)] * self._count())
