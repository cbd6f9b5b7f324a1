// The controls that are not faders.

import { clamp, element, setText } from "../dom.js";

const QUIETEST_DB = -60;
const MARKS_DB = [0, -12, -24, -36, -48, -60];
const HOT_DB = -1;
const PEAK_HOLD_MS = 1500;

// Hidden from screen readers: the fader beside it speaks its value.
export function readout({ name, scale, unit }, store) {
  const figure = element("b");
  store.watch(name, (value) => setText(figure, scale.text(value)));
  return element("p", { class: "readout", "aria-hidden": true }, figure, element("small", {}, unit));
}

export function typedReadout({ name, scale, unit }, store, label) {
  const field = element("input", { "aria-label": `${label}, typed`, enterkeyhint: "done", autocomplete: "off" });
  const show = () => (field.value = scale.text(store.get(name)));
  let edited = false;
  store.watch(name, () => edited || show());
  field.onfocus = () => field.select();
  field.onmouseup = (event) => void (edited || event.preventDefault()); // or WebKit drops that selection
  field.oninput = () => (edited = true);
  // Enter, Tab and a tap elsewhere all keep what was typed. Another window taking the keyboard does not end the typing.
  field.onblur = () => {
    if (document.activeElement === field) return;
    if (edited && field.value.trim()) store.connection.send({ enter: name, value: field.value });
    edited = false;
    show();
  };
  field.onkeydown = ({ key }) => {
    if (key === "Escape") edited = false;
    if (key === "Enter" || key === "Escape") field.blur();
  };
  return element("label", { class: "readout" }, field, element("small", {}, unit));
}

export function toggle({ name }, store, label) {
  const box = element("input", { type: "checkbox", role: "switch", class: "toggle", "data-name": name, "aria-label": label });
  store.watch(name, (on) => (box.checked = on));
  box.onclick = () => {
    store.set(name, box.checked);
    box.checked = store.get(name);
  };
  return box;
}

export function segments({ name, options }, store, label) {
  const labels = options.map((option) => {
    const radio = element("input", { type: "radio", name, value: option });
    store.watch(name, (chosen) => (radio.checked = chosen === option));
    radio.onchange = () => store.set(name, option);
    return element("label", {}, radio, element("span", {}, option));
  });
  return element("div", { class: "segments", role: "radiogroup", "data-name": name, "aria-label": label }, ...labels);
}

// A large lit button. `spoken` tells it from others with the same label.
export function key(row, store, label, spoken = label) {
  const button = litButton(row, store, label, spoken);
  onPress(button, () => store.set(row.name, !store.get(row.name)));
  return button;
}

// One that does something, and is no parameter.
export function actionKey(name, label, help, action) {
  const button = plainKey({ name, help }, label, label);
  onPress(button, action);
  return button;
}

// One that is on only while it is held. Talkover lets go of it if the connection is lost.
export function heldKey(row, store, label) {
  const button = litButton(row, store, label, label);
  const hold = (held) => void store.connection.send({ hold: row.name, held });
  button.onpointerdown = ({ pointerId }) => {
    button.setPointerCapture(pointerId);
    hold(true);
  };
  button.onkeydown = button.onkeyup = ({ type, key, repeat }) => {
    if ((key === " " || key === "Enter") && !repeat) hold(type === "keydown");
  };
  button.onlostpointercapture = button.onblur = () => hold(false);
  button.oncontextmenu = (event) => event.preventDefault();
  return button;
}

function plainKey({ name, help }, label, spoken) {
  return element("button", { type: "button", class: "key", "data-name": name, title: help, "aria-label": spoken }, label);
}

function litButton(row, store, label, spoken) {
  const button = plainKey(row, label, spoken);
  store.watch(row.name, (on) => button.setAttribute("aria-pressed", on));
  return button;
}

// Browsers make no click of a second finger's tap, and mute must work while a fader is held.
function onPress(button, action) {
  button.onclick = action;
  button.addEventListener("touchend", (event) => {
    event.preventDefault();
    const { clientX, clientY } = event.changedTouches[0];
    if (button.contains(document.elementFromPoint(clientX, clientY))) button.click();
  });
}

export class Meter {
  #peakDb = QUIETEST_DB;
  #peakAt = 0;

  constructor(label) {
    const range = { "aria-valuemin": QUIETEST_DB, "aria-valuemax": 0, "aria-valuenow": QUIETEST_DB };
    const parts = ["unlit", "peak"].map((part) => element("i", { class: part }));
    this.node = element("div", { class: "meter", role: "meter", "aria-label": `${label} level`, ...range }, ...parts);
    const marks = MARKS_DB.map((db) => element("span", {}, String(-db)));
    this.scale = element("div", { class: "meter-scale", "aria-hidden": true }, ...marks);
  }

  show(levelDb) {
    const share = (db) => clamp(1 - db / QUIETEST_DB, 0, 1);
    if (levelDb >= this.#peakDb || performance.now() - this.#peakAt > PEAK_HOLD_MS) {
      [this.#peakDb, this.#peakAt] = [levelDb, performance.now()];
      this.node.style.setProperty("--peak", share(levelDb));
      this.node.classList.toggle("hot", levelDb > HOT_DB);
      this.node.setAttribute("aria-valuenow", Math.round(clamp(levelDb, QUIETEST_DB, 0)));
    }
    this.node.style.setProperty("--level", share(levelDb));
  }
}
