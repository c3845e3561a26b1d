"""Flags, Companion and the manual hold to the settings' declarations."""

import ast
import inspect
import re
import tomllib
from dataclasses import dataclass, fields

import pytest
import yaml

import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs.experiment import TABLES
from gr_hrisotfs.settings import declared
from support import python

RELEASED = """seed snr_db snr_mode sensing_snr_db carrier_hz speed_kmh paths gain_correlation
elements_x elements_y rf_chains bs_antennas bs_position_m rays max_path_delay fractional_delays
profile delay_spread_ns frames_per_draw drive activation bs_fading element_spacing element_pattern
least_amplitude states linewidth_hz phase_mask image_db backoff_db rapp_smoothness adc_bits
adc_headroom_db"""
RELEASED_FLAGS = """snr-db snr-mode seed modulation pattern pilot-gap-db speed-kmh detector
beamformer phase-bits estimator profile delay-spread-ns paths-file frames-per-draw activation
threads scheme fec code-rate interleave-blocks"""
IN_COMPANION = {
    "variable_hrisotfs_scenario": ho.Scenario,
    "variable_hrisotfs_waveform": ho.Waveform,
    "hrisotfs_hris_link": TABLES["surface"],
    "hrisotfs_jcedd_receiver": TABLES["receiver"],
    "hrisotfs_radio_impairments": ho.Hardware,
}


def test_the_scenario_keeps_its_order_and_simulate_its_flags(tmp_path):
    assert list(inspect.signature(ho.Scenario).parameters)[:33] == RELEASED.split()
    usage = python("-m", "gr_hrisotfs", "simulate", "--help", cwd=tmp_path)
    assert set(RELEASED_FLAGS.split()) <= set(re.findall(r"--([\w-]+)", usage))


def test_a_programs_subclass_may_change_a_default_and_add_a_field():
    @dataclass(frozen=True)
    class Mine(ho.Scenario):
        snr_db: float = 20.0
        note: str = ""

    assert blocks.HrisLink(ho.Waveform(), Mine(note="own")).scenario.snr_db == 20
    with pytest.raises(ho.InputError, match="snr_db is 999"):
        Mine(snr_db=999)


def test_no_two_tables_share_a_key():
    names = [field.name for table in TABLES.values() for field in fields(table)]
    assert len(set(names)) == len(names)


@pytest.mark.parametrize(
    ("table", "takers"),
    [
        ("surface", [ho.hris.Controller, blocks.HrisLink]),
        ("receiver", [ho.Receiver, blocks.JceddReceiver]),
    ],
)
def test_classes_and_blocks_take_each_setting_with_its_default(table, takers):
    for taker in takers:
        arguments = inspect.signature(taker).parameters
        for field in fields(TABLES[table]):
            tracks = field.name == "track" and taker is ho.hris.Controller
            assert arguments[field.name].default == (True if tracks else field.default)


@pytest.mark.parametrize("name", IN_COMPANION)
def test_companion_offers_each_setting_with_its_default_and_choices(root, name):
    block = yaml.safe_load((root / "grc" / f"{name}.block.yml").read_text())
    parameters = {parameter["id"]: parameter for parameter in block["parameters"]}
    make = block["templates"].get("var_make") or block["templates"]["make"]
    for field in fields(IN_COMPANION[name]):
        parameter, choices = parameters[field.name], declared(field).choices
        assert re.search(rf"\b{field.name}(=|': ).*\$\{{ ?{field.name}\b", make), field.name
        assert f"{field.name}={field.name}" in block.get("value", f"{field.name}={field.name}")
        assert f"{parameter['label']}:" in block["documentation"], field.name
        assert not choices or sorted(parameter["options"]) == sorted(choices)
        default = parameter["default"]
        if field.name != "max_doppler_hz":  # Companion takes the scenario's
            is_text = isinstance(field.default, str)
            assert (default if is_text else ast.literal_eval(default)) == field.default, field.name


def number(text):
    return {"2⁶³−1": 2**63 - 1}.get(text) or float(text.replace("−", "-").replace(",", ""))  # noqa: RUF001


@pytest.mark.parametrize("table", TABLES)
def test_the_manual_has_each_setting_with_its_default_and_range(root, table):
    page = (root / "docs" / "scenarios.md").read_text()
    section = page.partition(f"## `[{table}]`")[2].partition("\n## ")[0]
    rows = [line.strip("|").split("|") for line in section.splitlines() if line.startswith("| `")]
    cells = {key: rest for keys, *rest in rows for key in re.findall(r"`(\w+)`", keys)}
    declarations = {field.name: field for field in fields(TABLES[table])}
    assert set(cells) - {"paths_file", "scene"} == set(declarations)
    for key, field in declarations.items():
        default, rule = cells[key][0].strip(), declared(field)
        if field.default not in (None, ()):
            value = list(field.default) if isinstance(field.default, tuple) else field.default
            written = re.findall(r"`(.+?)`", default) + re.findall(r"\d[\de.]*", default)
            written = [
                text
                for text in written
                if not re.fullmatch(r"[A-Za-z]+_\w+|[A-Z]\w+|sync|tx", text)
            ]
            assert value in [tomllib.loads(f"x = {text}")["x"] for text in written], key
        if rule.within and (ends := re.fullmatch(r"(\S+) to (\S+)", cells[key][1].strip())):
            assert tuple(map(number, ends.groups())) == rule.within, key
        for choice in rule.choices if key not in ("profile", "pattern") else ():
            assert choice in "".join(cells[key]), key
