// The first screen: what a presenter needs on air.

import { key, Meter, readout } from "../controls/controls.js";
import { element, find, setText } from "../dom.js";
import { fader } from "../controls/fader.js";
import { Scope } from "./scope.js";

const STRIPS = [
  { name: "in.gain", label: "Music", level: "programme_db", tone: "music" },
  { name: "mic.gain", label: "Mic", level: "mic_db", tone: "voice" },
  { name: "out.gain", label: "Output", level: "out_db", tone: "output" },
];
const FIGURES_MS = 250; // figures that change faster cannot be read

const signedDb = (sign, db) => (db >= 0.5 ? `${sign}${Math.round(db)} dB` : "0 dB");

// Returns a function that shows a frame of levels and spectrum.
export function buildLive(rows, store, bandsHz) {
  const meters = STRIPS.map(({ name, label, level, tone }) => {
    const meter = new Meter(label);
    const control = fader(rows[name], store, { label, upright: true });
    control.append(meter.node, meter.scale);
    find("#desk").append(element("div", { class: `strip ${tone}` }, element("h2", {}, label), readout(rows[name], store), control));
    return { meter, level };
  });

  const clarity = rows["mixer.clarity"];
  find("#clarity").append(
    element("div", {}, element("h2", {}, "Clarity"), element("p", { class: "hint" }, clarity.help)),
    readout(clarity, store),
    fader(clarity, store, { label: "Clarity" }),
  );
  find("#keys").append(key(rows["mic.mute"], store, "Mute mic"), key(rows["out.bypass"], store, "Bypass"));
  store.watch("mic.mute", (muted) => document.body.classList.toggle("muted", muted));
  store.watch("out.bypass", (bypassed) => document.body.classList.toggle("bypassed", bypassed));

  const scope = new Scope(find("#scope canvas"), bandsHz);
  let figuresAt = 0;
  return ({ levels, spectrum }) => {
    scope.show(spectrum);
    for (const { meter, level } of meters) meter.show(levels[level]);
    document.body.classList.toggle("speaking", levels.speech > 0.5);
    if (performance.now() - figuresAt < FIGURES_MS) return;
    figuresAt = performance.now();
    setText(find("#cut"), signedDb("−", levels.cut_db));
    setText(find("#lift"), signedDb("+", levels.lift_db));
  };
}
