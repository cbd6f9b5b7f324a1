// The first screen: what a presenter needs on air.

import { readout } from "../controls/controls.js";
import { fader } from "../controls/fader.js";
import { element, find, setText } from "../dom.js";
import { buildDesk } from "./desk.js";
import { buildLoudness } from "./loudness.js";
import { buildRecorder } from "./recorder.js";
import { Scope } from "./scope.js";

const FIGURES_MS = 250; // figures that change faster cannot be read

const signedDb = (sign, db) => (db >= 0.5 ? `${sign}${Math.round(db)} dB` : "0 dB");

// `labels` names every control that may stand beside the desk. Returns a function that shows a frame.
export function buildLive(rows, store, { bandsHz, mics, labels }) {
  const showDesk = buildDesk(rows, store, mics);
  const showRecorder = buildRecorder(store.connection);
  const showSound = buildSound(rows, store, labels);
  const showLoudness = buildLoudness(store.connection);
  const scope = new Scope(find("#scope canvas"), bandsHz);
  let figuresAt = 0;
  return (frame) => {
    const { levels, spectrum, live } = frame;
    showRecorder(frame);
    if (live) showSound(live);
    scope.show(spectrum);
    showDesk(levels);
    if (performance.now() - figuresAt < FIGURES_MS) return;
    figuresAt = performance.now();
    setText(find("#cut"), signedDb("−", levels.cut_db));
    setText(find("#lift"), signedDb("+", levels.lift_db));
    showLoudness(levels);
    showSpeakers(levels);
  };
}

// In the header while they are heard, and always under their setting.
function showSpeakers({ speakers_heard: heard, speakers_removed_db: removedDb }) {
  const words = heard ? `Loudspeakers: ${Math.round(removedDb)} dB removed` : "";
  setText(find("#speakers"), words);
  setText(find("#speakers-now"), words || "No loudspeakers are heard");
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
