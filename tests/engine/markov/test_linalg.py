"""The lemma and its corollary, on matrices that are no Laplacian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.chains import random_chain
from trustwalk import MarkovChain, linalg
from trustwalk.errors import InvalidInputError


@pytest.fixture(params=[0, 1, 2, 9])
def parts(request):
    size, random = request.param, np.random.default_rng(request.param)
    return random.normal(size=(size, size)), random.normal(size=size), random.normal(size=size)


def test_the_completed_matrix_has_the_block_the_null_vectors_and_nullity_one(parts):
    block, u, v = parts
    matrix = linalg.complete_block(block, u, v)
    assert_allclose(matrix[:-1, :-1], block)
    assert_allclose(np.append(u, 1) @ matrix, 0, atol=1e-12)
    assert_allclose(matrix @ np.append(v, 1), 0, atol=1e-12)
    assert np.linalg.matrix_rank(matrix) == len(block)


def test_the_lemma_gives_numpys_pseudoinverse_and_the_corollary_undoes_it(parts):
    block, u, v = parts
    inverse = np.linalg.inv(block)
    expected = np.linalg.pinv(linalg.complete_block(block, u, v), rcond=1e-12)
    assert_allclose(linalg.pseudoinverse_from_block_inverse(inverse, u, v), expected, atol=1e-11)
    assert_allclose(linalg.block_inverse_from_pseudoinverse(expected, u, v), inverse, atol=1e-11)


def test_the_lemma_turns_the_last_slice_into_the_pseudoinverse_of_i_minus_p():
    matrix = random_chain(8, seed=0)
    chain = MarkovChain(matrix)
    visits, stationary = chain.fundamental_matrix(7)[:7, :7], chain.stationary()
    found = linalg.pseudoinverse_from_block_inverse(visits, stationary[:7] / stationary[7], [1] * 7)
    assert_allclose(found, np.linalg.pinv(np.eye(8) - matrix, rcond=1e-12), atol=1e-11)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (linalg.complete_block, ([[1, 2]], [1], [1]), "the block must be square"),
        (linalg.complete_block, ([[1]], [np.nan], [1]), "u has NaN"),
        (linalg.pseudoinverse_from_block_inverse, ([[1]], [1], [1, 1]), "v must be .* length 1"),
        (linalg.block_inverse_from_pseudoinverse, (np.zeros((0, 0)), [], []), "is empty"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(function, arguments, message):
    with pytest.raises(InvalidInputError, match=message):
        function(*arguments)
