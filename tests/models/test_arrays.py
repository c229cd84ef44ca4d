import io

import numpy as np
import pytest

from trustwalk.errors import ConflictError
from trustwalk.models.db import arrays


def test_arrays_come_back_whole_across_parts(database):
    stored = {"a/large": np.arange(1_200_000.0), "a/empty": np.empty(0, np.int32), "b": np.ones(1)}
    with database.transaction() as connection:
        arrays.save(connection, 7, stored)
        loaded = arrays.load(connection, 7, "a/")
    assert loaded.keys() == {"large", "empty"}
    for name, array in loaded.items():
        np.testing.assert_array_equal(array, stored[f"a/{name}"], strict=True)


def test_format_1_stays_readable():
    header = b"{'descr': '<i4', 'fortran_order': False, 'shape': (2,), }".ljust(117) + b"\n"
    stored = b"TWA\x01\x93NUMPY\x01\x00v\x00" + header + b"\x07\0\0\0\x09\0\0\0"
    assert arrays.decode(stored).tolist() == [7, 9]
    assert arrays.encode(np.array([7, 9], np.int32)) == stored


def test_a_later_format_is_refused_by_name():
    with pytest.raises(ConflictError, match="format 1"):
        arrays.decode(b"TWA\x02" + arrays.encode(np.ones(1))[4:])


def test_pickle_is_neither_written_nor_read():
    objects, stream = np.array([{}]), io.BytesIO()
    np.save(stream, objects, allow_pickle=True)
    with pytest.raises(ValueError, match="allow_pickle"):
        arrays.encode(objects)
    with pytest.raises(ValueError, match="allow_pickle"):
        arrays.decode(b"TWA\x01" + stream.getvalue())
