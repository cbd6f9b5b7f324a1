// The stereo field: where the programme's power sits, how alike its channels are, and a fader under each slice.

import { readout } from "../controls/controls.js";
import { clamp, element, find, setText } from "../dom.js";
import { fader } from "../controls/fader.js";

const SLICES = ["Far left", "Left", "Centre", "Right", "Far right"];
const RANGE_DB = 30; // under the whole power
const FIGURES_MS = 250;
const MONO_TROUBLE = -0.1; // a correlation under this loses sound in mono

// Returns a function that shows a frame's field.
export function buildField(rows, store) {
  const slices = SLICES.map((label, index) => {
    const row = rows[`direction.${index + 1}`];
    const shade = element("i");
    store.watch(row.name, (db) => shade.style.setProperty("--cut", clamp(db / row.scale.lowest, 0, 1)));
    const control = fader(row, store, { label, upright: true });
    return { shade, strip: element("div", { class: "strip" }, element("h2", {}, label), readout(row, store), control) };
  });
  const canvas = element("canvas", { role: "img", "aria-label": "The programme's power from left to right" });
  const figure = element("b");
  const gauge = element("div", { class: "gauge", role: "meter", "aria-label": "Correlation", "aria-valuemin": -1, "aria-valuemax": 1 }, element("i"));
  const correlation = element("div", { id: "correlation", class: "hint" }, "Correlation", figure, element("span", {}, "−1"), gauge, element("span", {}, "+1"));
  const pan = element("div", { id: "pan" }, canvas, ...slices.map(({ shade }) => shade));
  find("#field").append(correlation, pan, ...slices.map(({ strip }) => strip));

  let figuresAt = 0;
  return ({ field }) => {
    if (!field) return; // it comes only while this screen shows
    draw(canvas, field.pan);
    gauge.style.setProperty("--at", (1 + field.correlation) / 2);
    gauge.classList.toggle("hot", field.correlation < MONO_TROUBLE);
    if (performance.now() - figuresAt < FIGURES_MS) return;
    figuresAt = performance.now();
    gauge.setAttribute("aria-valuenow", field.correlation);
    setText(figure, `${field.correlation < 0 ? "−" : "+"}${Math.abs(field.correlation).toFixed(2)}`);
  };
}

function draw(canvas, shares) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((px) => Math.round(px * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d");
  const pitch = width / shares.length;
  pen.clearRect(0, 0, width, height);
  pen.fillStyle = getComputedStyle(canvas).color;
  shares.forEach((share, degree) => {
    const level = clamp(1 + (10 * Math.log10(share)) / RANGE_DB, 0.01, 1);
    pen.globalAlpha = 0.3 + 0.7 * level;
    pen.fillRect((degree + 0.12) * pitch, height, 0.76 * pitch, -level * height);
  });
}
