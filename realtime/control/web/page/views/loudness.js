// The output's loudness and true peak, and how far the limiter turns it down.

import { element, find, setText } from "../dom.js";

const QUIETEST_DB = -70; // the absolute gate of BS.1770
const HARD_LIMITING_DB = 3;
const FIGURES = [
  { key: "short_term_lufs", label: "Short-term", unit: "LUFS", hotOver: Infinity },
  { key: "integrated_lufs", label: "Integrated", unit: "LUFS", hotOver: Infinity },
  { key: "true_peak_db", label: "True peak", unit: "dBTP", hotOver: 0 },
  { key: "limiter_db", label: "Limiter", unit: "dB", hotOver: HARD_LIMITING_DB },
];

// Returns a function that shows a frame's levels.
export function buildLoudness(connection) {
  const shows = FIGURES.map(({ key, label, unit, hotOver }) => {
    const figure = element("b");
    const readout = element("p", { class: "readout" }, figure, element("small", {}, unit));
    const box = element("div", { "data-figure": key }, element("h3", {}, label), readout);
    find("#loudness").append(box);
    return ({ [key]: db }) => {
      setText(figure, db <= QUIETEST_DB ? "–" : db.toFixed(1).replace("-", "−"));
      box.classList.toggle("hot", db > hotOver);
    };
  });
  const reset = element("button", { type: "button", title: "Start the integrated loudness and the true peak afresh" }, "Reset");
  reset.onclick = () => connection.send({ reset: "loudness" });
  find("#loudness").append(reset);
  return (levels) => shows.forEach((show) => show(levels));
}
