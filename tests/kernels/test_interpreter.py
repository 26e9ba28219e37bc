"""The reference is numba itself."""

import itertools
import math

import numpy as np
import pytest

from reachmax.kernels import jit
from reachmax.kernels.interpreter.scalars import UnknownError
from reachmax.kernels.jit import compiling, kernel, shared

INTEGERS = {
    "u1": [0, 3, 255],
    "u4": [1, 2**32 - 1],
    "u8": [0, 5, 2**63, 2**64 - 1],
    "i4": [-(2**31), -1, 7],
    "i8": [-(2**63), -7, 0, 2**62 + 1],
    "?": [False, True],
}
FLOATS = [0.0, -0.0, 0.1, -2.5, 1.0, -1.0, 3.0, 800.0, 1e308, math.inf, -math.inf, math.nan]


def on_integers(which, lefts, rights):
    a, b = lefts[0], rights[0]
    if which == 0:
        return a + b, a - b, a * b, a / b, 1.0 * (a - b), 1.0 * (a & b), 1.0 * (a | b), 1.0 * (a ^ b)
    if which == 1:
        return a + b, a - b, a * b, a / b, 1.0 * (a // b), 1.0 * (a % b), 0.0, 0.0
    if which == 2:
        return a + b, a - b, a * b, a / b, 1.0 * (a << (b & 63)), 1.0 * (a >> (b & 63)), 1.0 * (a - 1), 0.0
    lefts[0] = b
    return a + b, a - b, a * b, a / b, 1.0 * np.int32(a), 1.0 * np.uint8(b), 1.0 * max(a, b), 1.0 * (int(a) - b)


def on_floats(which, a, b):
    if which == 0:
        return a / b, math.log(a), math.log1p(a), math.exp(a), math.expm1(a), math.sqrt(a), abs(a), -a
    if which == 1:
        return min(a, b), max(a, b), max(a, 1), np.exp(a), a**3, 0.0, 0.0, 0.0
    return a // b, a % b, a**b, 0.0, 0.0, 0.0, 0.0, 0.0


def on_arrays(values, counts):
    scaled, last = values.copy(), np.uint64(0)
    scaled[1:] *= 0.3
    scaled += values
    for index in range(counts[0]):
        last = index - counts[1]
    for place, count in enumerate(counts):
        counts[place], scaled[place] = count - 4, scaled[place] / count
    return scaled.sum(), np.cumsum(values)[-1], counts.sum(), last, values.max(), scaled


def agrees(compiled, *arguments):
    """False where the interpreter leaves the call to the compiler."""
    ours, theirs = ([np.copy(a) if isinstance(a, np.ndarray) else a for a in arguments] for _ in range(2))
    try:
        answer = jit._interpreter().run(compiled.py_func, ours, 10)
    except UnknownError:
        assert repr(ours) == repr(theirs)
        return False
    with np.printoptions(floatmode="unique"):
        assert repr((answer, ours)) == repr((compiled(*theirs), theirs)), arguments
    return True


@pytest.mark.parametrize("kinds", ["u1 u4", "u4 i4", "u8 u1", "u8 i8", "i8 u8", "i4 i4", "? u8", "? ?"])
def test_integers_widen_and_wrap_as_compiled(kinds):
    compiled, columns = kernel(on_integers), [[np.array([n], kind) for n in INTEGERS[kind]] for kind in kinds.split()]
    with compiling():
        verdicts = [agrees(compiled, *case) for case in itertools.product(range(4), *columns)]
    assert np.mean(verdicts) > 0.7


def test_floats_and_arrays_round_as_compiled():
    compiled = kernel(on_floats)
    with compiling():
        assert all(agrees(compiled, 0, a, b) for a, b in itertools.product(FLOATS, FLOATS))
        assert np.mean([agrees(compiled, *case) for case in itertools.product((1, 2), FLOATS, FLOATS)]) > 0.6
        assert agrees(kernel(on_arrays), np.random.default_rng(0).random(500), np.array([3, 9, 0], np.uint32))


@shared
def step(counts, row):
    counts[row % len(counts)] += 1


def count_up(counts, steps):
    for row in range(steps):
        step(counts, row)
    return counts[0]


def unknown_to_the_interpreter(counts):
    counts[0] += 1
    return math.erf(counts[0])


def test_little_work_is_not_compiled(first_run):
    counting, counts = kernel(count_up), np.zeros(4, np.int64)
    assert counting(counts, 40) == 10
    assert not counting.signatures
    assert not list(first_run.iterdir())
    with compiling():
        assert counting(counts, 40) == 20
    assert counting.signatures


def test_long_work_on_small_arguments_is_undone_and_compiled(first_run, monkeypatch):
    monkeypatch.setattr(jit, "_SECONDS_TO_COMPILE", 0.01)
    counting, counts = kernel(count_up), np.zeros(4, np.int64)
    counting(counts, 40_000_000)
    assert counts.tolist() == [10_000_000] * 4


def test_what_the_interpreter_does_not_know_is_undone_and_compiled(first_run):
    counts = np.zeros(1)
    assert (kernel(unknown_to_the_interpreter)(counts), counts[0]) == (pytest.approx(math.erf(1)), 1)


def test_time_in_the_interpreter_adds_up_over_runs(first_run, monkeypatch):
    monkeypatch.setattr("reachmax.kernels.cache._SECONDS_WORTH_NOTING", 0)
    clock = itertools.count(step=0.1)
    monkeypatch.setattr(jit.time, "thread_time", lambda: next(clock))
    runs = [kernel(count_up) for _ in range(10)]
    for counting in runs:
        assert counting(np.zeros(1, np.int64), 1) == 1
    assert not runs[0].signatures
    assert runs[-1].signatures


def test_after_large_work_everything_is_compiled(first_run):
    kernel(count_up)(np.zeros(1_000_000, np.int64), 1)
    small = kernel(count_up)
    small(np.zeros(1, np.int32), 1)
    assert small.signatures
