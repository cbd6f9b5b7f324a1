"""The short form of `talkover bench faults`."""

import math
from functools import partial

import pytest

from talkover.tools.lab.bench.on_air.faults import fault_run
from talkover.tools.lab.bench.on_air.kills import kill_during_saves
from talkover.tools.lab.rig.studio import JackStudio, PipeWireStudio


@pytest.mark.parametrize("studio", [JackStudio, PipeWireStudio, partial(PipeWireStudio, current=True)])
def test_every_fault_is_recovered_with_no_setting_lost(studio):
    for fault, outcomes in fault_run(studio(), server_kills=2, device_losses=3, period_changes=8).items():
        assert all(outcome.settings_kept and math.isfinite(outcome.recovery_s) for outcome in outcomes), fault


def test_a_kill_during_a_save_leaves_the_old_state_or_the_new():
    kills = kill_during_saves(3)
    assert kills.old + kills.new == 3
