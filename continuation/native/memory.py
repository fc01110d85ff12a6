"""Working memory for kernels. It is zero at first, and is given back when the entry returns to Python.

Each thread keeps its blocks in a chain, the newest first. A kernel that is called in a loop gives its own
back sooner: `mark = in_use()` before it takes any, and `release(mark)` at its end.
"""

from __future__ import annotations

from continuation.native.language import Integers, Reals, external, integers_at, kernel, reals_at

CHAIN_KEY = "continuation_chain_key"
_ALIGNMENT = 64  # bytes in a line of the processor's cache

_chain_key = external(CHAIN_KEY, "self")
_get = external("PyThread_tss_get")
_set = external("PyThread_tss_set", "int")
_allocate = external("PyMem_RawCalloc")
_free = external("PyMem_RawFree", "void")
_abort = external("abort", "void")


@kernel
def in_use() -> int:
    return _get(_chain_key())


@kernel
def release(mark: int) -> None:
    block = in_use()
    if block != mark:
        while block != mark:
            earlier = integers_at(block)[0]
            _free(block)
            block = earlier
        _set(_chain_key(), mark)


@kernel
def _block(count: int) -> int:
    block = _allocate(1, 8 * count + 2 * _ALIGNMENT)
    if block == 0:  # the large arrays are Python's, so it has nearly always raised MemoryError before
        _abort()
    integers_at(block)[0] = in_use()
    _set(_chain_key(), block)
    return (block + _ALIGNMENT) & -_ALIGNMENT


@kernel
def reals(count: int) -> Reals:
    return reals_at(_block(count))


@kernel
def integers(count: int) -> Integers:
    return integers_at(_block(count))
