import re

import pytest

from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameters import DEFAULTS, FADER_OFF_DB, PARAMETERS
from talkover.presets.files import written_whole
from talkover.presets.library import (
    BUILT_IN_FOLDER,
    delete_named,
    load_named,
    load_preset,
    name_of,
    preset_paths,
    save_named,
    saved_folder,
)


@pytest.fixture
def load_text(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
        return load_preset(str(tmp_path / "mine.toml"))

    return load


@pytest.mark.parametrize("path", sorted(BUILT_IN_FOLDER.glob("*.toml")), ids=lambda path: path.stem)
def test_built_in_presets_are_commented_and_versioned_and_leave_the_desk_alone(path):
    preset, text = load_named(path.stem), path.read_text()
    assert preset.description and "\nformat = 1\n" in text and "\n# " in text
    desk = {"in.gain": -20.0, "mic.mute": True, "mics.mute": True, "mics.speakers": "off", "out.ceiling": -1.0}
    assert desk.items() <= preset.over(DEFAULTS | desk).items()


def test_broadcast_is_the_defaults_whatever_was_loaded_before():
    assert load_named("broadcast").over(load_named("formant").over()) == DEFAULTS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[mixer]\nclarty = 3", ["mixer.clarty", "did you mean mixer.clarity?"]),
        ("[mixr]\ndepth = 3", ["mixr.depth", "did you mean mixer.depth?"]),
        ("clarity = 3", ["did you mean mixer.clarity?"]),
        ("fromat = 1", ["did you mean format?"]),
        ("[mixer]\nclarity = 'loud'", ["mixer.clarity", "0 to 20 dB", "loud"]),
        ("[mixer]\nclarity = true", ["mixer.clarity", "not true"]),
        ("[mixer]\nclarity = [1]", ["mixer.clarity", "[1]"]),
        ("[mixer]\nclarity = nan", ["mixer.clarity", "nan"]),
        ("[mixer]\nclarity = 21", ["mixer.clarity", "0 to 20 dB", "21"]),
        ("[mixer]\nmethod = 'formants'", ["mixer.method", "did you mean formant?"]),
        ("[mic]\nmute = 'maybe'", ["mic.mute", "true or false"]),
        ("[mixer]\nlift = 1\nLift = 2", ["mixer.lift is set twice"]),
        ("format = 2", ["format 2", "upgrade"]),
        ("format = 'one'", ["format takes a whole number"]),
        ("[mixer\nlift = 1", ["not valid TOML", "line 1"]),
        ("a = " + "[" * 5000, ["nested too deeply"]),
        ("a." * 20000 + "a = 1", ["nested too deeply"]),
        ('"=".' + "a." * 20000 + "a = 1", ["nested too deeply"]),
        ("#" * 70000, ["larger than 64 kB"]),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_mistake_names_the_file_and_the_cause(load_text, text, words):
    with pytest.raises(TalkoverError) as refusal:
        load_text(text)
    assert all(word in str(refusal.value) for word in ["mine.toml", *words]), refusal.value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_preset_reads_as_people_save_and_type_it(load_text, encoding):
    text = "[Mic]\r\nGain = '\N{MINUS SIGN}6,5 dB'\r\nmute = 'Yes'\r\n[mixer]\r\nmethod = 'Formant'\r\n"
    assert load_text(text, encoding).values == {"mic.gain": -6.5, "mic.mute": True, "mixer.method": "formant"}


def test_values_need_no_quotes_and_may_have_a_word_processors(load_text):
    text = "[mic]\ngain = \N{MINUS SIGN}6,5 dB # quiet\nmute = on\n[mixer]\nlift = 3\nmethod = \u201cformant\u201d"
    assert load_text(text).values == {"mic.gain": -6.5, "mic.mute": True, "mixer.lift": 3, "mixer.method": "formant"}


def test_a_saved_preset_comes_back_whole():
    values = {name: row.at_fader(0.9) for name, row in PARAMETERS.items()}
    save_named("Café show 2", values)
    left_out = [name for name in values if name.endswith(".mute")] + ["out.bypass", "out.mic", "alarm.silence"]
    left_out += [name for name in values if name.endswith((".cue", ".monitor"))] + ["mic.talkback", "cue.gain"]
    assert load_named("café show 2").over() == values | {name: DEFAULTS[name] for name in left_out}


def test_a_preset_saved_off_air_takes_nobody_off_air():
    mutes = {name: True for name in PARAMETERS if name.endswith(".mute")}
    closed = {name: FADER_OFF_DB for name in PARAMETERS if re.fullmatch(r"(mic\d?|out)\.gain", name)}
    save_named("break", DEFAULTS | mutes | closed | {"out.mic": False, "out.bypass": True, "mixer.depth": 9.0})
    assert load_named("break").over() == DEFAULTS | {"mixer.depth": 9}


def test_a_file_that_names_mute_and_bypass_opens_whole(load_text):
    values = load_text("[mic]\nmute = true\n[out]\nbypass = true\n[mixer]\ndepth = 9").values
    assert values == {"mic.mute": True, "out.bypass": True, "mixer.depth": 9}


@pytest.mark.parametrize(
    "name", ["Rock & Roll", "Jo\u2019s show", "Drive 98.5", "Q&A: who's on?", "#1 hits, 100%", "सुबह का शो", "朝の番組"]
)
def test_a_preset_is_named_as_people_name_shows(name):
    save_named(name, DEFAULTS | {"mixer.depth": 9.0})
    typed = name.upper().replace("\u2019", "'")
    assert (load_preset(typed).values["mixer.depth"], name_of(typed)) == (9, name)


def test_only_a_saved_preset_can_be_deleted():
    save_named("mine", DEFAULTS)
    delete_named("Mine")
    assert "mine" not in preset_paths() and not list(saved_folder().iterdir())
    for name, cause in (("mine", "there is no preset"), ("broadcast", "built-in"), ("../x", "there is no preset")):
        with pytest.raises(TalkoverError, match=cause):
            delete_named(name)


def test_loading_a_saved_preset_never_opens_a_muted_microphone():
    save_named("mine", DEFAULTS)
    assert load_named("mine").over(DEFAULTS | {"mic.mute": True})["mic.mute"] is True


@pytest.mark.parametrize(
    "name", ["../up", "/tmp/x", "a/b", ".hidden", "", "a\nb", "a\0b", "<b>", "x" * 61, "a.toml", "JS{1}", "broadcast"]
)
def test_a_name_is_never_a_path_or_a_built_in(name, tmp_path):
    with pytest.raises(TalkoverError):
        save_named(name, DEFAULTS)
    assert list(tmp_path.iterdir()) == []


def test_loading_by_name_never_follows_a_path():
    with pytest.raises(TalkoverError, match="there is no preset"):
        load_named(str(BUILT_IN_FOLDER / "broadcast.toml"))


def test_a_later_built_in_does_not_hide_a_saved_preset():
    save_named("mine", DEFAULTS).rename(saved_folder() / "formant.toml")
    assert preset_paths()["formant"].parent == saved_folder()


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "kept.toml"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), written_whole(path) as draft:
        draft.write_text("new")
        raise KeyboardInterrupt
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


@pytest.mark.parametrize("name", ["night", "stream", "r128", "podcast"])
def test_a_name_that_could_be_saved_before_it_was_built_in_still_can(name):
    save_named(name, {"mixer.clarity": 3.0})
    assert load_named(name).values == {"mixer.clarity": 3.0}
