"""What programs may rely on. Add to these lists freely; take nothing out, and reorder nothing."""

import dataclasses
import inspect

import pytest

import drivers
import processors

# The parameters of each call, and the fields of each dataclass.
RELEASED = {
    "drivers.Block": "samples first acquired",
    "drivers.DeviceLostError": "",
    "drivers.Driver": "",
    "drivers.SourceError": "",
    "drivers.StreamInfo": "fs channels units live length started positions notes",
    "drivers.open_source": "source channels fs",
    "processors.Acknowledge": "heart kind",
    "processors.Advisory": "time_s kind active message",
    "processors.AlarmChange": "time_s heart kind state priority category serial since_s latched message",
    "processors.AlarmSettings": (
        "fetus A B C mother hysteresis_bpm silence_s escalation_s coincidence_delay_s lead_off_delay_s"
    ),
    "processors.AverageBeat": "time_s heart beats fs start_ms waveform limits_ms intervals_ms",
    "processors.Beat": "time_s heart emitted_s origin rr_ms",
    "processors.BeatIntervals": "time_s heart intervals_ms limits_ms",
    "processors.Command": "",
    "processors.Ctg": "time_s heart baseline_bpm variability_bpm variability stv_ms",
    "processors.Episode": "time_s heart kind start_s end_s peak_bpm estimate",
    "processors.EpochCount": "observed expected p_value seconds expected_seconds count_p_value",
    "processors.Event": "time_s",
    "processors.Fault": "kind active message",
    "processors.FetalLimits": (
        "tachycardia_bpm tachycardia_delay_s bradycardia_bpm bradycardia_delay_s extreme_tachycardia_bpm"
        " extreme_tachycardia_delay_s extreme_bradycardia_bpm extreme_bradycardia_delay_s "
        "deceleration_depth_bpm prolonged_deceleration_delay_s reduced_variability_bpm "
        "reduced_variability_delay_s signal_loss_delay_s"
    ),
    "processors.FieldMap": "time_s heart amplitudes",
    "processors.Identity": "time_s names uncertain swapped",
    "processors.MaternalLimits": (
        "tachycardia_bpm tachycardia_delay_s bradycardia_bpm bradycardia_delay_s signal_loss_delay_s"
    ),
    "processors.Minute": "time_s heart fhr_bpm rr_ms sdnn_ms rmssd_ms signal_loss_percent",
    "processors.Monitor": "fs channels units settings",
    "processors.Name": "heart name",
    "processors.Phases": "time_s pair times_s cycles reference",
    "processors.Rates": "time_s bpm mean_bpm quality coincidence_percent coincident",
    "processors.Sensors": "time_s states",
    "processors.Settings": "fetuses sensor maternal_removal guideline gestational_weeks alarms",
    "processors.Swap": "first second",
    "processors.Synchrony": (
        "time_s pair epochs by_ratio histogram chi_square_p locking_index locking_ratio "
        "chi_square_nominal_p reference"
    ),
    "processors.SynchronyEpoch": "time_s pair start_s end_s n m phase reference",
    "processors.Traces": "time_s fs samples smoothed snr_db smoothed_snr_db channels",
    "processors.UterineActivity": "time_s level",
    "processors.AntenatalResult": (
        "time_s heart state started_s minutes criteria_met criteria missing reactivity reactivity_rule "
        "accelerations signal_loss_percent note"
    ),
    "processors.AntenatalTest": "action heart",
    "processors.Components": "time_s fs samples hearts patterns",
    "processors.Criterion": "name label requirement value unit met",
    "processors.CtgMonitor": "fs channels fhr mhr settings toco",
    "processors.LeadQuality": "time_s contact noise mains mains_hz",
    "processors.Limits": "time_s hearts",
    "processors.RhythmReading": (
        "time_s heart rhythm since_s ectopic_percent beats premature_beats ventricular_beats"
    ),
    "processors.SetLimits": "heart values",
    "processors.StageFailure": "time_s stage error",
    "processors.Monitor.hearts": "",
    "processors.Monitor.unit": "",
    "processors.Monitor.position": "",
    "processors.Monitor.process": "samples",
    "processors.Monitor.skip": "samples",
    "processors.Monitor.apply": "command",
    "processors.Monitor.restart": "",
    "processors.Monitor.finish": "",
    "processors.Monitor.settings": "",
    "processors.Monitor.snapshot": "",
    "processors.Monitor.restore": "snapshot position",
    "drivers.Driver.open": "",
    "drivers.Driver.read": "timeout_s",
    "drivers.Driver.close": "",
}


def resolve(name):
    package, *path = name.split(".")
    found = {"drivers": drivers, "processors": processors}[package]
    for attribute in path:
        found = getattr(found, attribute)
    return found


def test_every_exported_name_is_listed():
    exported = {f"{package.__name__}.{name}" for package in (drivers, processors) for name in package.__all__}
    assert exported == {name for name in RELEASED if name.count(".") == 1}


@pytest.mark.parametrize("name", RELEASED)
def test_what_was_released_is_still_there_and_anything_new_is_optional(name):
    found, released = resolve(name), RELEASED[name].split()
    if not (dataclasses.is_dataclass(found) or released):
        return
    parameters = [p for p in inspect.signature(found).parameters.values() if p.name != "self"]
    assert [p.name for p in parameters[: len(released)]] == released
    assert all(p.default is not p.empty for p in parameters[len(released) :])
