import argparse
import contextlib
import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.cli import run
from streamer.cli.options import configuration
from streamer.config import Config, load
from streamer.errors import InputError


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (path := tmp_path / "bed.toml").write_bytes(text.encode(encoding))
        return path

    return write


def test_the_defaults_are_private():
    config = load(None)
    assert (config.bed, config.http.host, config.mqtt.url) == ("bed1", "127.0.0.1", None)
    assert not config.lsl.network


def test_flags_override_the_file_and_leave_the_rest(write, monkeypatch, tmp_path):
    path = write(
        'bed = "file"\nfetuses = 2\nrecord = "here"\n[mqtt]\nurl = "mqtts://a"\nusername="u"\nca_file="ca"'
    )
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    parser = argparse.ArgumentParser()
    run.add_arguments(parser)
    flags = ["--config", str(path), "--bed", "flag", "--mqtt", "mqtts://b", "--record", "there", "--no-lsl"]
    config = configuration(parser.parse_args(flags), defaults={"fetuses": 3, "speed": 5})
    assert (config.bed, config.monitor.fetuses, config.speed, config.lsl.enabled) == ("flag", 2, 5, False)
    assert (config.mqtt.url, config.mqtt.username) == ("mqtts://b", "u")
    assert (config.mqtt.ca_file, config.record) == (tmp_path / "ca", elsewhere / "there")


def test_one_fetus_has_its_own_limits_and_inherits_the_others(write):
    path = write("[alarms.fetus]\ntachycardia_bpm = 170\n[alarms.B]\nbradycardia_bpm = 100")
    a, b = map(load(path).monitor.alarms.limits_of, "AB")
    assert (a.tachycardia_bpm, a.bradycardia_bpm) == (170, 110)
    assert (b.tachycardia_bpm, b.bradycardia_bpm) == (170, 100)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_from_any_usual_editor_is_read(write, encoding):
    assert load(write('version = 1\r\nbed = "Kreißsaal 2"\r\n', encoding)).bed == "Kreißsaal 2"


@pytest.mark.parametrize(
    ("text", "nearest"),
    [
        ("fetusses = 2", "fetuses"),
        ("[mqqt]", "mqtt"),
        ("[mqtt]\nuser_name = 'a'", "mqtt.username"),
        ("[http]\ncert = 'a'", "http.cert_file"),
        ("[alarms.B]\ntachycardia_bmp = 1", "alarms.B.tachycardia_bpm"),
        ("[alarms.mother]\ntachycardia = 1", "alarms.mother.tachycardia_bpm"),
        ("[alarms]\ntachycardia_bpm = 1", "alarms.fetus.tachycardia_bpm"),
        ("[lsl]\nfetuses = 2", "fetuses"),
    ],
)
def test_an_unknown_key_names_the_nearest_valid_one(write, text, nearest):
    with pytest.raises(InputError, match=f"bed.toml: unknown key .*; the nearest is '{nearest}'$"):
        load(write(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2\nnew_key = 1", "format version 2"),
        ("bed = ", "not valid TOML.*line 1|end of document"),
        ("fetuses = '2'", "fetuses must be a whole number, not '2'"),
        ("fetuses = true", "fetuses must be a whole number"),
        ("speed = nan", "speed must be a number"),
        ("duration = inf", "duration must be a number above 0"),
        ("channels = 'a,b'", "channels must be a list"),
        ("channels = [1.5]", "each of channels must be text"),
        ("sensor = 'squid'", "sensor must be one of auto, abdominal, magnetic"),
        ("mqtt = 'mqtt://a'", "mqtt must be a table"),
        ("[alarms.A]\nbradycardia_bpm = 170", r"alarms.A: bradycardia_bpm \(170\) must be below"),
        ("[mqtt]\nurl = 'http://a'", "mqtt://HOST:PORT"),
        ("[mqtt]\nurl = 'mqtt://a:99999'", "mqtt://HOST:PORT"),
        ("[mqtt]\nurl = 'mqtt://a'\nca_file = 'ca'", "must start with mqtts://"),
        ('record = "a\\u0000b"', "record must be a path"),
        (r'record = "C:\temp\recordings"', "'record' has a control character: .* single quotes"),
        ('[mqtt]\nca_file = "certs\\root.pem"', "'mqtt.ca_file' has a control character"),
        (r'record = "C:\Users\me"', "not valid TOML.*single quotes"),
        ("fetuses = 2\nbed = \u201croom\u201d\n", "line 2.*left double quotation mark"),
        ("fetuses\u00a0= 2", "line 1.*no-break space"),
        pytest.param("a = " + "[" * 5000, "not valid TOML", id="deep"),
        pytest.param("#" * 2_000_000, "too long", id="long"),
    ],
)
def test_a_wrong_file_gets_its_name_and_the_cause(write, text, cause):
    with pytest.raises(InputError, match=f"bed.toml.*({cause})"):
        load(write(text))


def test_a_windows_path_in_single_quotes_is_taken_as_typed(write):
    assert load(write(r"source = 'C:\temp\r01.edf'")).source == r"C:\temp\r01.edf"


def test_a_wrong_flag_is_not_blamed_on_the_file(write):
    with pytest.raises(InputError, match=r"^fetuses must be"):
        load(write("fetuses = 2"), {"fetuses": 9})


def test_a_password_in_the_url_is_refused_and_not_repeated():
    with pytest.raises(InputError, match="FETALSTREAM_MQTT_PASSWORD") as refusal:
        load(None, {"mqtt.url": "mqtt://user:hunter2@127.0.0.1"})
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("name", ["", "a/b", "+", "bed#", "a\nb", "\0", " a", "x" * 65, "it's"])
def test_a_bed_name_that_would_change_a_topic_or_a_query_is_refused(name):
    with pytest.raises(InputError, match="bed must be"):
        load(None, {"bed": name})


KEYS = ["bed", "channels", "speed", "record", "fetuses", "alarms", "alarms.A", "alarms.fetus.tachycardia_bpm"]
SCALARS = st.booleans() | st.integers() | st.floats() | st.text(max_size=9) | st.just("~nobody-here/x")
VALUES = SCALARS | st.lists(SCALARS, max_size=2) | st.dictionaries(st.text(max_size=3), SCALARS, max_size=2)


@given(st.sampled_from([*KEYS, "mqtt", "mqtt.url", "http.address"]), VALUES)
def test_any_value_is_taken_or_refused_in_one_line(key, value):
    with contextlib.suppress(InputError):
        assert isinstance(load(None, {key: value}), Config)


def test_the_examples_in_the_manual_are_valid(write):
    page = Path(__file__).parents[3] / "docs/configuration.md"
    examples = re.findall(r"```toml\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    assert examples
    for example in examples:
        assert load(write(example)).bed == tomllib.loads(example).get("bed", "bed1")
