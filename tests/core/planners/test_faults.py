"""Each problem of `faults` gets its value or its message. A benchmark runs more seeds."""

import pytest

import mlrr_core as mlrr
from faults import FAULTS, PUT, PUT_TAIL, run
from support import DATA, assert_accurate

COSTLY = {"near-barrier-grid": 2, "near-barrier-heston": 3, "noisy-nested-tail": 2}
COSTLY |= {"exit-time": 4, "narrow-layer": 2, "oscillator-spring": 2, "rare-inner-event": 2}


def test_every_file_has_its_outcome():
    assert {path.stem for path in (DATA / "faults").iterdir()} == set(FAULTS)


@pytest.mark.parametrize("name", [name for name, fault in FAULTS.items() if not fault.words])
@pytest.mark.mostly_long
def test_the_value_is_right(name):
    results = [run(name, seed, workers=1) for seed in range(COSTLY.get(name, 8))]
    assert_accurate(results, FAULTS[name].value, FAULTS[name].epsilon)
    assert all(result.rmse > 0 for result in results)


@pytest.mark.parametrize("name", [name for name, fault in FAULTS.items() if fault.words])
def test_the_message_is_given(name):
    try:
        messages = run(name, seed=1).warnings
    except mlrr.MlrrError as error:
        messages = [str(error)]
    assert any(FAULTS[name].words in message for message in messages)


@pytest.mark.long
def test_the_tail_of_a_nested_put_from_a_plain_function():
    results = [mlrr.estimate(PUT, 0.002, seed=seed, workers=1) for seed in range(6)]
    assert_accurate(results, PUT_TAIL, 0.002)
