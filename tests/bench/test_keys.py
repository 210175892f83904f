"""From the trials' figures to the keys and the exit status."""

import json

import pytest

from bench import dispatch, energy, guest, loops, summary


def test_each_key_is_the_worst_of_its_mixes():
    def side(means, cycles, shootdowns):
        wakes = {mix: {"mean_us": means[mix], "cycles": cycles[mix]} for mix in (0, 1)}
        return {"wake_shared": wakes,
                "shootdowns": {mix: {"per_s": shootdowns[mix]} for mix in (0, 1)}}

    assert guest.against_peer(side((10, 60), (100, 90), (50, 300)),
                              side((100, 100), (100, 100), (100, 100))) == {
        "wake_shared_vs_deadline": 0.6, "cycles_vs_deadline": 0.9, "shootdowns_vs_deadline": 0.5}


def test_waking_guests_count_for_overhead_but_not_for_interrupts():
    def side(spinning, waking):
        return {name: {"overhead_ppm": figure, "timer_irqs_per_s": figure}
                for name, figure in (("fine", spinning), ("fine_waking", waking))}

    assert dispatch.against_peer(side(80, 120), side(100, 100)) == {
        "overhead_vs_deadline": 1.2, "timer_irqs_vs_deadline": 0.8}


def test_the_mixed_load_counts_for_each_wake_up_that_was_served():
    def side(overhead_ppm, wakes):
        return {"fine_mixed": {"overhead_ppm": overhead_ppm,
                               "overhead_ns_per_wake": overhead_ppm / wakes}}

    assert dispatch.against_peer(side(600, 30), side(500, 20)) == {"wake_cost_vs_deadline": 0.8}


def test_power_that_is_saved_by_doing_less_work_misses_a_key():
    def side(modelled_mw, work_ppm):
        mixes = {"fast": {"modelled_mw": modelled_mw, "work_ppm": work_ppm}}
        return {"busy": mixes, "busy_on_time": mixes}

    keys = energy.against_peers({"gate": side(1400, 450_000), "stock": side(1600, 450_000),
                                 "deadline": side(1750, 500_000)})
    assert keys == {"busy_power_vs_stock": 0.875, "busy_power_vs_deadline": 0.8,
                    "energy_work_vs_peers": 0.9}
    assert summary.missed(keys) == ["energy_work_vs_peers"]


def test_loops_count_only_if_no_cycle_of_any_mix_is_late():
    def mixes(*worst_us):
        return {mix: {"plc": {"max_response_us": us}} for mix, us in enumerate(worst_us)}

    assert loops.keys_of({"loops": {"3": mixes(700, 1000), "4": mixes(900, 1001)}}) == {
        "loops_of_1khz": 3}


@pytest.mark.parametrize("figures, status", [
    ({"cycles_vs_deadline": 0.99, "overhead_vs_deadline": 1.0}, 0),
    ({"cycles_vs_deadline": 0.98, "overhead_vs_deadline": 0.9}, 1),
    ({"cycles_vs_deadline": 1.5, "overhead_vs_deadline": 1.01}, 1),
])
def test_a_missed_key_fails_the_run_once_the_figures_are_written(tmp_path, capsys, figures, status):
    with open(tmp_path / "figures.json", "a") as file:
        assert summary.conclude(figures, file) == status
    assert json.loads((tmp_path / "figures.json").read_text()) == figures
    assert capsys.readouterr().out.count("MISSED") == status
