"""The manual's recipe for a caller, with a real call in a real Chromium, which has a network of its own."""

import contextlib
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import soundfile
from browser import CHROMIUM, OFFLINE
from live import OscApp, Running
from namespaces import STUDIO, Namespace
from playwright.sync_api import sync_playwright

from talkover.tools.lab.rig.pipewire import PrivatePipeWire
from talkover.tools.live.private_server import wait_until

RECIPES = Path(__file__).parents[3] / "docs/station/recipes.md"
RATE, PLAYING_S = 8000, 300
SOURCES_HZ = {"song": 440, "presenter": 1100, "caller": 1900}
HEARD_DB, UNHEARD_DB = -60, -85  # on the scale of Web Audio's analyser

# Both ends of the call are in one page. The studio's end does what a call service does with the chosen devices.
CALL = """async ({ microphone, speaker, callerHz }) => {
  const media = navigator.mediaDevices, context = new AudioContext({ sinkId: { type: "none" } });
  const device = async (kind, label) =>
    (await media.enumerateDevices()).find(one => one.kind === kind && one.label === label).deviceId;
  const plain = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  const capture = async label =>
    media.getUserMedia({ audio: { ...plain, deviceId: { exact: await device("audioinput", label) } } });
  const listen = stream => {
    const analyser = new AnalyserNode(context, { fftSize: 8192, smoothingTimeConstant: 0 });
    context.createMediaStreamSource(stream).connect(analyser);
    return analyser;
  };

  const voice = new OscillatorNode(context, { frequency: callerHz }), line = context.createMediaStreamDestination();
  voice.connect(new GainNode(context, { gain: 0.05 })).connect(line);
  voice.start();
  const [studio, caller] = [new RTCPeerConnection(), new RTCPeerConnection()];
  studio.addTrack((await capture(microphone)).getTracks()[0]);
  caller.addTrack(line.stream.getTracks()[0]);
  studio.onicecandidate = ({ candidate }) => caller.addIceCandidate(candidate);
  caller.onicecandidate = ({ candidate }) => studio.addIceCandidate(candidate);
  for (const [from, to] of [[studio, caller], [caller, studio]]) {
    await from.setLocalDescription();
    await to.setRemoteDescription(from.localDescription);
  }

  const received = end => new MediaStream([end.getReceivers()[0].track]);
  const [inStudio, atHome] = [studio, caller].map(end => Object.assign(new Audio(), { srcObject: received(end) }));
  await inStudio.setSinkId(await device("audiooutput", speaker));
  atHome.muted = true;
  await Promise.all([inStudio.play(), atHome.play()]);
  const ears = { caller: listen(received(caller)), air: listen(await capture("talkover (mix out)")) };
  window.call = [studio, caller, inStudio, atHome];
  window.levelsDb = (ear, frequenciesHz) => {
    const bins = new Float32Array(ears[ear].frequencyBinCount);
    ears[ear].getFloatFrequencyData(bins);
    return frequenciesHz.map(hz => bins[Math.round((2 * hz * bins.length) / context.sampleRate)]);
  };
}"""


@contextlib.contextmanager
def browser_page(pipewire, folder):
    with (
        contextlib.closing(Namespace("unshare", "--map-root-user", "--net")) as network,
        sync_playwright() as playwright,
    ):
        network.ip("link add lan type veth peer name away", f"address add {STUDIO}/24 dev lan")
        network.ip(*(f"link set {link} up" for link in ("lo", "lan", "away")), "route add default dev lan")
        starter = folder / "chromium"
        starter.write_text(f'#!/bin/sh\nexec {shlex.join([*network.within, shutil.which(CHROMIUM)])} "$@"\n')
        starter.chmod(0o755)
        unasked = ("--use-fake-ui-for-media-stream", "--autoplay-policy=no-user-gesture-required")
        with playwright.chromium.launch(
            executable_path=starter,
            args=[*OFFLINE, *unasked],
            ignore_default_args=["--mute-audio"],
            env=pipewire.environment,
        ) as browser:
            (folder / "call.html").write_text("<title>Call</title>")
            page = browser.new_context(permissions=["microphone"]).new_page()
            page.goto((folder / "call.html").as_uri())
            yield page


def playing(pipewire, folder, source, target):
    second = 0.07 * np.sin(2 * np.pi * SOURCES_HZ[source] * np.arange(RATE) / RATE)
    soundfile.write(path := folder / f"{source}.wav", np.tile(second, PLAYING_S), RATE)
    return pipewire.program("pw-play", "--target", target, str(path))


def wait_to_hear(page, ear, *sources):
    """Those and no other, many times. Not in a row: on a busy machine, each dropout smears a tone over the others."""
    clean_looks = 0

    def has_heard():
        nonlocal clean_looks
        levels_db = page.evaluate("([ear, hz]) => levelsDb(ear, hz)", [ear, list(SOURCES_HZ.values())])
        found = zip(SOURCES_HZ, levels_db, strict=True)
        clean_looks += all(db > HEARD_DB if name in sources else db < UNHEARD_DB for name, db in found)
        return clean_looks > 20

    wait_until(has_heard, f"{ear} to hear only {sources}")


def test_a_caller_in_a_browser_is_on_air_and_hears_all_but_themselves(tmp_path):
    """Bypassed, since the automix soon takes a steady tone for noise, and closes its microphone."""
    recipe = RECIPES.read_text().partition("## A caller from a browser")[2]
    words = shlex.split(re.search(r"talkover run (.*?)\n *```", recipe.replace("\\\n", ""), re.DOTALL)[1])
    microphone, speaker = re.findall(r"\*\*(talkover \(.*?\))\*\*", recipe)[:2]
    with (
        PrivatePipeWire(current=True) as pipewire,
        pipewire.speakers("headphones"),
        pipewire.microphone("card"),
        pipewire.pulse(),
        Running(pipewire.environment, *words, "--set", "out.bypass=on") as talkover,
        OscApp(talkover.osc_port) as app,
    ):
        for port in ("in_R", "mic_L", "mic2", "minus2", "cue_R", "out_R"):
            talkover.wait_for_log(f"connected {port} and")
        with (
            playing(pipewire, tmp_path, "song", "talkover.music"),
            playing(pipewire, tmp_path, "presenter", "card.room"),
            browser_page(pipewire, tmp_path) as page,
        ):
            page.evaluate(CALL, {"microphone": microphone, "speaker": speaker, "callerHz": SOURCES_HZ["caller"]})
            wait_to_hear(page, "air", "song", "presenter", "caller")
            wait_to_hear(page, "caller", "song", "presenter")
            app.send("/mic/talkback", 1)
            app.send("/mic2/mute", 1)
            wait_to_hear(page, "air", "song")
            wait_to_hear(page, "caller", "song", "presenter")
