"""Every field of every device, through every bound and the verifier."""

import copy
import dataclasses
import math
from types import SimpleNamespace

import pytest
import qutip

import dpqkd_optics as dp
from dpqkd_optics import Link, Receiver, Source
from dpqkd_optics.certificates import model, writing
from dpqkd_optics.devices.channel import Channel
from dpqkd_optics.devices.protocol import Protocol
from dpqkd_optics.elements import Kerr
from dpqkd_optics.proofs import path
from dpqkd_optics.proofs.joint_rate import JointRate
from dpqkd_optics.proofs.records import Scenario
from dpqkd_optics.proofs.task import Task
from dpqkd_optics.schemes.bb84.scheme import KnownPhase
from tests import oracles

LINK = Link(0.2, 0.8, 2e-7, 0.005)
LASER = {"phases": math.inf}
OWN = {mu: qutip.thermal_dm(14, mu) for mu in (0.1, 0.03, 0)}
# For each field: a value that is a flaw, the fields that it needs beside it, and what each of the
# BOUNDS does with it. That is k for a key that verifies, r for a refusal by name, and ! for a
# number that says that it is no key.
BOUNDS = "rate", "length", "known phase", "mdi", "cao2015", "distance"
PLACED = {
    "phases": (5, {}, "kkkkkk"),
    "phase_errors": ((0, 0.01, 0, 0, 0.01, 0), {}, "kkkkkk"),
    "encoding_errors": ((0, 0.01, 0, 0), {}, "kkkkkk"),
    "split": (0.45, {}, "kkkkkk"),
    "jitter": (0.01, {}, "kkkkkk"),
    "gain_error": (0.001, {}, "kkkkkk"),
    "dac_bits": (10, {}, "kkkkkk"),
    "phase_uncertainty": (1e-4, {}, "kkkkrk"),
    "intensity_uncertainty": (0.001, {}, "kkkkrk"),
    "states": (3, {}, "kkkrrk"),
    "phase_weights": ((1, 1.01) * 3, {}, "kkkkrk"),
    "secret_jitter": (0.1, {}, "kkkkrk"),
    "randomness": (0.999, LASER | {"memory": 0}, "kkkkrk"),
    "visibility": (1e-4, LASER, "kkkkrk"),
    "memory": (1, {}, "kkkkrk"),
    "encoding": ("time-bin", {}, "kkrkrk"),
    "encoding_uncertainty": (0.001, {}, "kkkrrk"),
    "leakage": (1e-10, {}, "kkkkrr"),
    "pattern_error": (1e-5, {}, "kkrrrr"),
    "settling": (0.001, {}, "kkkrrr"),
    "light": (OWN, {"phases": 1}, "kkrrrr"),
    "arm_loss_db": (0.5, {}, "kkkkkk"),
    "elements": ({"pm1": [Kerr(0.01)]}, {}, "kkrrrr"),
    "emitted": (lambda mu: oracles.emitted(Source(6), mu, 12), {"phases": 1}, "kkrrrr"),
    "passive": (True, {"bob_key_share": 0.9}, "kkk-r-"),
    "bob_key_share": (0.7, {}, "kkk-k-"),
    "efficiencies": ((1, 0.99, 1, 1), {}, "kkk-r-"),
    "efficiency_uncertainty": (0.001, {}, "kkk-r-"),
    "dark_counts": ((0, 1e-6), {}, "kkk-r-"),
    "balanced": (True, {}, "kkk-k-"),
    "loss_db_per_km": (0.17, {}, "kkkkk-"),
    "detector_efficiency": (0.7, {}, "kkkkk-"),
    "background_yield": (1e-6, {}, "kkkkk-"),
    "misalignment": (0.01, {}, "kkkkk-"),
    "error_correction": (1.2, {}, "kkkkk-"),
    "afterpulse": (0.001, {}, "!!!r!-"),
}
FIELDS = {x.name: kind for kind in (Source, Receiver, Link) for x in dataclasses.fields(kind)}
SIGNAL = {"mu": 0.1, "decoys": [0.03, 0]}
SHARES = {"shares": [0.6, 0.3, 0.1], "key_basis_share": 0.7}


def devices_with(name):
    value, needed, _ = PLACED[name]
    found = {Source: Source(6), Receiver: Receiver(), Link: LINK}
    found[FIELDS[name]] = dataclasses.replace(found[FIELDS[name]], **needed, **{name: value})
    return found.values()


def key_of(bound, source, receiver, link):
    if bound == "known phase":
        scheme = KnownPhase((source,))
        scenario = Scenario(Channel(0, 0), (Protocol(0.02, ()),))
        task = Task(JointRate, scheme, scenario, link, receiver)
        return SimpleNamespace(
            note=(proof := path.prove(task).proof).note, certificate=writing.write(proof)
        )
    if bound == "length":
        return dp.key_length(source, link, 0, 1e11, receiver=receiver, **SIGNAL, **SHARES)
    if bound == "mdi":
        return dp.mdi_key_rate(source, link, 0, mu=0.05, decoys=[0.02, 0])
    if bound == "distance":
        return dp.randomization(source, 0.1)[0]
    method = "tight" if bound == "rate" else bound
    return dp.key_rate(source, link, 0, receiver=receiver, method=method, **SIGNAL)


def test_every_field_is_placed():
    assert set(FIELDS) == set(PLACED), "say in PLACED what each bound does with a new field"


@pytest.mark.filterwarnings("ignore::dpqkd_optics.DataWarning")
@pytest.mark.parametrize("name", PLACED)
def test_each_bound_takes_the_flaw_or_refuses_it_by_name(name):
    for bound, expected in zip(BOUNDS, PLACED[name][2], strict=True):
        if expected == "r":
            with pytest.raises(dp.InputError, match=f"no (proof|model) .*{name.replace('_', '-')}"):
                key_of(bound, *devices_with(name))
        elif expected != "-" and bound == "distance":
            assert key_of(bound, *devices_with(name)).agrees
        elif expected != "-":
            found = key_of(bound, *devices_with(name))
            (verdict,) = dp.verify(found)
            assert verdict.valid, bound
            assert verdict.key_rate > 0, bound
            says = ["DOES NOT HOLD" in x for x in (found.note, verdict.note, verdict.assumptions)]
            assert says == [expected == "!"] * 3, bound


STORED = {
    "rate": oracles.reference("format3/three_states.json"),
    "length": oracles.reference("format3/leakage.json"),
    "known phase": oracles.reference("format3/known_phase.json"),
    "mdi": oracles.reference("format3/mdi_length.json"),
}


@pytest.mark.parametrize("name", [name for name in PLACED if FIELDS[name] is Source])
def test_the_verifier_refuses_the_same_flaws_by_its_own_lists(name):
    source, *_ = devices_with(name)
    paper = dp.key_rate(Source(6), LINK, 0, method="cao2015", **SIGNAL).certificate
    for bound, expected in zip(BOUNDS, PLACED[name][2], strict=True):
        if expected == "r" and bound != "distance":
            edited = STORED.get(bound, paper) | {"source": writing.source_entry(source)}
            with pytest.raises(dp.InputError, match="no proof"):
                dp.verify(edited)


@dataclasses.dataclass(frozen=True)
class WithChirp(Source):
    chirp: float = 0.0


@pytest.mark.parametrize("bound", BOUNDS)
def test_a_field_that_nobody_placed_is_refused(bound):
    with pytest.raises(dp.InputError, match=r"no proof .* chirp"):
        key_of(bound, WithChirp(6, chirp=0.1), Receiver(), LINK)


@pytest.mark.parametrize("bound", STORED)
def test_the_verifier_refuses_an_entry_that_nobody_placed(bound):
    for device in {"source", "source_b", "receiver", "uncharged"} & {*STORED[bound], "uncharged"}:
        edited = copy.deepcopy(STORED[bound]) | {"format": 4}
        edited.setdefault(device, {})["chirp"] = 0.1
        with pytest.raises(dp.InputError, match="chirp"):
            dp.verify(edited)


@pytest.mark.parametrize(
    ("flaws", "groups"),
    [
        ({}, 1),
        ({"memory": 2}, 3),
        ({"pattern_error": 1e-5}, 2),
        ({"settling": 0.01}, 3),
        ({"settling": 0.01, "memory": 1}, 3),
        ({"settling": 0.01, "memory": 4}, 6),
    ],
)
def test_the_groups_of_independent_pulses(flaws, groups):
    assert model.groups(Source(6, **flaws)) == Source(6, **flaws).groups == groups


def test_the_verifier_does_not_take_its_groups_from_the_solver(monkeypatch):
    monkeypatch.setattr(Source, "groups", property(lambda source: source.memory + 1))
    found = dp.key_length(Source(6, settling=0.002), LINK, 0, 1e7, **SIGNAL, **SHARES)
    (verdict,) = dp.verify(found)
    assert verdict.key_length_supported < 0.99 * found.key_length
