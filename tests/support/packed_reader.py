"""A reader of .isoz files that follows docs/reference/packed-files.md, and uses no isometry."""

import json
import struct
import zlib

import numpy as np


def sections(data):
    magic, version, size, checksum = struct.unpack_from("<8sIQI", data)
    assert (magic, version) == (b"\x89ISOZ\r\n\x1a", 1)
    assert zlib.crc32(data[:20] + data[24 : 24 + size]) == checksum
    header, arrays, at = json.loads(data[24 : 24 + size]), {}, 24 + size
    for entry in header.pop("arrays"):
        array = np.frombuffer(data, entry["type"], int(np.prod(entry["shape"])), at)
        assert zlib.crc32(array) == entry["crc32"]
        arrays[entry["name"]], at = array.reshape(entry["shape"]).copy(), at + array.nbytes
    assert at == len(data)
    return header, arrays


def assembled(header, arrays, version=1):
    """Return a file with right checksums, whatever it says."""
    listed = [
        {"name": name, "type": a.dtype.str, "shape": a.shape, "crc32": zlib.crc32(a.tobytes())}
        for name, a in arrays.items()
    ]
    text = json.dumps({"arrays": listed, **header}).encode()
    start = struct.pack("<8sIQ", b"\x89ISOZ\r\n\x1a", version, len(text))
    body = b"".join(array.tobytes() for array in arrays.values())
    return start + struct.pack("<I", zlib.crc32(start + text)) + text + body


def level_numbers(code, bits):
    """Return the number of each coordinate's level, given the bits of each."""
    stream, path, numbers = int.from_bytes(code.tobytes(), "little"), [0] * 6, []
    for count in map(int, bits):
        field, stream = stream % 2**count, stream >> count
        path.append(field % 2)
        high, low = path[-1] ^ path[-2] ^ path[-7], path[-3] ^ path[-5]
        numbers.append(4 * (field // 2) + 2 * high + low)
    return numbers


def unpacked(data):
    header, arrays = sections(data)
    n, d, unit = header["n_rows"], header["n_columns"], header["unit"]
    q, r = np.linalg.qr(arrays["directions"].T.astype(float))
    basis = (q * np.sign(np.diag(r))).T
    centres = unit * arrays["centres"] * arrays["centre_steps"].astype(float)[:, None]
    centres = np.vstack([np.zeros(d), arrays.get("origin", 0) + centres])
    tier_of, remainders, first_quad = arrays.get("tier_of", np.zeros(n, int)), np.zeros((n, d)), 0
    for number, tier in enumerate(header["tiers"]):
        quads = first_quad + np.arange(tier["width"]) // 4
        first_quad += -(-tier["width"] // 4)
        bits, rows = arrays["bits"][quads], np.flatnonzero(tier_of == number)
        for row, code in zip(rows, arrays[f"codes{number}"], strict=True):
            if tier["width"] and (size := int(arrays["heads"][row]) >> 12 & 16383):
                levels = arrays["levels"][bits - 1, level_numbers(code, bits)]
                y = (levels - 127.5) * arrays["steps"][quads]
                length = unit * 2 ** ((size - 8192) / 256)
                remainders[row] = length * y / np.linalg.norm(y) @ basis[: tier["width"]]
    twins = [row for row in range(n) if header["tiers"][tier_of[row]]["twins"]]
    parents = dict(zip(twins, arrays.get("parents", []), strict=True))
    verbatim = dict(zip(arrays.get("verbatim", []), arrays.get("verbatim_rows", []), strict=True))

    def value(row):
        if row in verbatim:
            return verbatim[row]
        start = value(parents[row]) if row in parents else centres[arrays["heads"][row] & 4095]
        return start + remainders[row]

    X = np.array([value(row) for row in range(n)], float)
    if header["metric"] == "cosine":
        for row in set(np.flatnonzero(X.any(axis=1))) - set(verbatim):
            X[row] /= np.linalg.norm(X[row])
    return X.astype(header["dtype"])
