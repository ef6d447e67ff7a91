import numpy as np
import pytest
from scipy import stats

from redblue._core.common import random as _random

ONES = 2**64 - 1


@pytest.mark.parametrize("address", [(0, 0, 0), (ONES, ONES, 2**62 - 1), (5, 2**40, 7)])
def test_the_bits_are_those_of_numpy(address):
    seed, stream, part = address
    for turn, words in enumerate(_random.bits(*address, 400).reshape(-1, 4).T):
        twin = np.random.SFC64()
        state = np.array([seed, stream, 4 * part + turn, 1], np.uint64)
        twin.state = twin.state | {"state": {"state": state}}
        np.testing.assert_array_equal(words, twin.random_raw(24 + 100)[24:])


@pytest.mark.parametrize("field", range(3))
def test_each_bit_of_an_address_changes_half_the_first_word(field):
    def first_words(flip):
        addresses = np.zeros((100, 3), np.uint64)
        addresses[:, field - 1], addresses[:, field] = np.arange(100), flip
        return np.concatenate([_random.bits(*address, 4) for address in addresses.tolist()])

    plain = first_words(0)
    changes = np.array([first_words(1 << bit) ^ plain for bit in range(62)])
    counts = np.unpackbits(changes.view(np.uint8)).reshape(62, 400, 64).sum(axis=1)
    assert 0.001 < stats.chi2.sf(np.sum((counts - 200.0) ** 2 / 100), counts.size) < 0.999


def test_normals_are_box_muller_of_the_bits(simd):
    halves = _random.bits(5, 2**40, 7, 3200).view(np.uint32).astype(np.int64)
    a, b = halves.reshape(-1, 2, 64).transpose(1, 0, 2)
    u = ((a >> 1) + ((b & 255) + 0.5) / 256) / 2**31
    radius = np.sqrt(-2 * np.log(u)) * (1 - 2 * (a & 1))
    angle = np.pi * (((b >> 8) + 0.5) / 2**24 - 0.5)
    expected = np.hstack([radius * np.cos(angle), radius * np.sin(angle)]).ravel()
    drawn = _random.standard_normal(5, 2**40, 7, expected.size)
    np.testing.assert_allclose(drawn, expected, rtol=0, atol=3e-6)


def test_normals_have_the_right_distribution_and_tails(simd):
    z = _random.standard_normal(1, 0, 0, 2_000_000)
    edges = np.r_[-np.inf, np.linspace(-4.2, 4.2, 85), np.inf]
    expected = z.size * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(z, edges)[0], expected).pvalue > 1e-3


def test_neighbouring_addresses_and_positions_are_independent():
    count = 200_000
    addresses = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (2**32, 0, 0), (0, 2**32, 0)]
    z = [_random.standard_normal(*address, count) for address in addresses]
    z += [np.roll(z[0], lag) for lag in (1, 2, 8, 64, 128)]
    for power in (1, 2):
        correlation = np.corrcoef(np.power(z, power)) - np.eye(len(z))
        assert np.abs(correlation).max() < 4.5 / np.sqrt(count)


def test_a_shorter_draw_is_a_prefix():
    whole = _random.standard_normal(3, 4, 5, 200)
    for count in (0, 1, 127, 128, 129):
        np.testing.assert_array_equal(_random.standard_normal(3, 4, 5, count), whole[:count])
