import numpy as np
import pyarrow as pa
import pytest

from emulator.inputs.traces import numbering
from emulator.inputs.traces.tally import fit_zipf


def number_in_batches(ids, size):
    table = numbering.Numbering()
    parts = [table.number(ids[start : start + size]) for start in range(0, len(ids), size)]
    return np.concatenate(parts), table.labels()


@pytest.mark.parametrize("write", [int, lambda n: n << 40, lambda n: "é" * (n % 13) + str(n)])
def test_ids_are_numbered_as_a_dict_numbers_them(write):
    ids = [write(n) for n in np.random.default_rng(1).integers(-9000, 9000, 30_000).tolist()]
    numbers, labels = number_in_batches(pa.array(ids), 777)
    seen = {}
    assert numbers.tolist() == [seen.setdefault(name, len(seen)) for name in ids]
    assert labels.to_pylist() == list(seen)


def test_texts_with_one_hash_stay_apart(monkeypatch):
    monkeypatch.setattr(numbering, "hash_texts", lambda _, b: np.zeros(len(b) - 1, np.uint64))
    ids = [f"/a/long/name/{n}" for n in np.random.default_rng(1).integers(0, 40, 300)]
    numbers, labels = number_in_batches(pa.array(ids), 50)
    assert labels.take(numbers).to_pylist() == ids
    assert len(labels) == len(set(ids))


@pytest.mark.parametrize("exponent", [0.7, 1.2])
def test_the_zipf_fit_finds_the_exponent_of_a_sample(exponent):
    weights = np.arange(1, 2001) ** -exponent
    counts = np.random.default_rng(1).multinomial(10**6, weights / weights.sum())
    # The standard error is below 0.001, and the fit is rounded to 0.01.
    assert fit_zipf(counts) == pytest.approx(exponent, abs=0.011)
