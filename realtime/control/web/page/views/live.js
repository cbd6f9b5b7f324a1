// The first screen: what a presenter needs on air.

import { key, Meter, readout } from "../controls/controls.js";
import { fader } from "../controls/fader.js";
import { element, find, setText } from "../dom.js";
import { buildLoudness } from "./loudness.js";
import { Scope } from "./scope.js";

const FIGURES_MS = 250; // figures that change faster cannot be read
const OPEN_SHARE = 0.5; // of the mix of microphones

const signedDb = (sign, db) => (db >= 0.5 ? `${sign}${Math.round(db)} dB` : "0 dB");

// `labels` names every control that may stand beside the desk. Returns a function that shows a frame.
export function buildLive(rows, store, { bandsHz, mics, labels }) {
  const showDesk = buildDesk(rows, store, mics);
  const showSound = buildSound(rows, store, labels);
  const showLoudness = buildLoudness(store.link);
  const scope = new Scope(find("#scope canvas"), bandsHz);
  let figuresAt = 0;
  return ({ levels, spectrum, live }) => {
    if (live) showSound(live);
    scope.show(spectrum);
    showDesk(levels);
    if (performance.now() - figuresAt < FIGURES_MS) return;
    figuresAt = performance.now();
    setText(find("#cut"), signedDb("−", levels.cut_db));
    setText(find("#lift"), signedDb("+", levels.lift_db));
    showLoudness(levels);
  };
}

function buildDesk(rows, store, mics) {
  const several = mics.length > 1;
  const music = buildStrip(rows["in.gain"], store, "Music", "music");
  const voices = mics.map((mic, index) => {
    const strip = buildStrip(rows[`${mic}.gain`], store, several ? `Mic ${index + 1}` : "Mic", "voice");
    store.watch(`${mic}.mute`, (muted) => strip.node.classList.toggle("muted", muted));
    find("#keys").append(key(rows[`${mic}.mute`], store, several ? `Mute ${index + 1}` : "Mute mic"));
    return strip;
  });
  const output = buildStrip(rows["out.gain"], store, "Output", "output");
  find("#keys").append(key(rows["out.bypass"], store, "Bypass"));
  store.watch("out.bypass", (bypassed) => document.body.classList.toggle("bypassed", bypassed));
  find("#live").style.setProperty("--strips", 2 + mics.length);
  find("#live").classList.toggle("crowded", several);

  return (levels) => {
    music.meter.show(levels.programme_db);
    output.meter.show(levels.out_db);
    voices.forEach(({ node, meter }, index) => {
      meter.show(levels.mics_db[index]);
      node.classList.toggle("speaking", levels.speech > 0.5 && (!several || levels.mic_shares[index] > OPEN_SHARE));
    });
  };
}

function buildStrip(row, store, label, tone) {
  const meter = new Meter(label);
  const control = fader(row, store, { label, upright: true });
  control.append(meter.node, meter.scale);
  const node = element("div", { class: `strip ${tone}` }, element("h2", {}, label), readout(row, store), control);
  find("#desk").append(node);
  return { node, meter };
}

function buildSound(rows, store, labels) {
  const boxes = Object.entries(labels).map(([name, label]) => {
    const words = element("div", {}, element("h2", {}, label), element("p", { class: "hint" }, rows[name].help));
    const box = element("div", { class: "sound" }, words, readout(rows[name], store), fader(rows[name], store, { label }));
    find("#sound").append(box);
    return { name, box };
  });
  return (shown) => {
    for (const { name, box } of boxes) box.hidden = !shown.includes(name);
    find("#sound").classList.toggle("several", shown.length > 1);
  };
}
