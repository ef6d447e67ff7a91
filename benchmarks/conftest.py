"""Benchmarks time redblue with pytest-benchmark, and a peer in the same run."""

import time

import pytest

FIGURES = []


def best_time(work, rounds):
    """The shortest of several runs, in seconds."""
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@pytest.fixture
def report(benchmark):
    """Record a figure for the closing table, and fail if it misses its target."""

    def record(label, figure, *, at_least=None, at_most=None):
        benchmark.extra_info[label] = figure
        target = f">= {at_least}" if at_least else f"<= {at_most}" if at_most else ""
        FIGURES.append(f"{label:<76}{figure:>12,.2f}  {target}")
        assert at_least is None or figure >= at_least, label
        assert at_most is None or figure <= at_most, label

    return record


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures and targets")
    for line in FIGURES:
        terminalreporter.line(line)
