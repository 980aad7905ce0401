"""The exponential and the logarithm in single precision, written so that a loop over cells can use vector instructions.

The C library's versions are calls, which stop a loop from being vectorised. These are right to about 1e-5.
"""

import numpy as np

from radiotrack.compiled import inline_subkernel

_ONE, _LN2, _LOG2E = np.float32(1), np.float32(np.log(2)), np.float32(1 / np.log(2))
_LARGEST = np.float32(80)  # of an exponent, which keeps results finite and normal
_HALF, _THIRD, _QUARTER, _FIFTH, _SEVENTH = (np.float32(1 / n) for n in (2, 3, 4, 5, 7))


@inline_subkernel
def exp32(x: np.float32) -> np.float32:
    """e^x = 2^k e^r with |r| <= ln(2) / 2, and five terms of e^r's series. x is held within +-80."""
    x = min(max(x, -_LARGEST), _LARGEST)
    k = np.floor(x * _LOG2E + _HALF)
    r = x - k * _LN2
    series = _ONE + r * (_ONE + _HALF * r * (_ONE + _THIRD * r * (_ONE + _QUARTER * r * (_ONE + _FIFTH * r))))
    return series * np.int32((np.int32(k) + 127) << 23).view(np.float32)


@inline_subkernel
def log32(x: np.float32) -> np.float32:
    """ln(2^k m) = k ln(2) + 2 artanh((m - 1) / (m + 1)) with 1 <= m < 2, for a positive and normal x."""
    bits = np.float32(x).view(np.int32)
    mantissa = np.int32((bits & 0x7FFFFF) | 0x3F800000).view(np.float32)
    z = (mantissa - _ONE) / (mantissa + _ONE)
    square = z * z
    series = (z + z) * (_ONE + square * (_THIRD + square * (_FIFTH + square * _SEVENTH)))
    return np.float32(np.int32((bits >> 23) - 127)) * _LN2 + series
