// A fader. A finger moves it from where it stands, wherever it lands, so no touch ever makes it jump.

import { clamp, element } from "../dom.js";

const SLOP_PX = 3; // a tap wobbles this much
const AIM_PX = 12; // after this far, a finger has shown whether it slides or scrolls
const STEEPEST_SLIDE = 1 / 3; // about 18 degrees
const DETENT = 0.012; // of the travel, on each side of the default
const FINE = 0.2; // with Shift
const SHORTEST_DRAG_PX = 240; // from end to end, however small the screen draws a fader
const BOOST_DB_PER_PX = 0.125; // over 0 dB, where a slip is loudest
const KEY_STEPS = { ArrowUp: 1, ArrowRight: 1, ArrowDown: -1, ArrowLeft: -1, PageUp: 6, PageDown: -6 };

export function fader(row, store, { label, upright = false, inScroller = false }) {
  const { name, scale } = row;
  // A native slider, unseen, serves the keyboard and screen readers.
  const slider = element("input", { type: "range", min: 0, max: 100, "aria-label": label });
  const marks = scale.marks().map((value) => {
    const mark = element("span", { class: value === row.default ? "mark home" : "mark" }, scale.markText(value));
    mark.style.setProperty("--at", scale.positionOf(value));
    return mark;
  });
  const parts = ["slot", "fill", "cap"].map((part) => element("i", { class: part }));
  const travel = element("div", { class: "travel", "aria-hidden": true }, ...marks, ...parts);
  const body = element("div", { class: `fader ${upright ? "upright" : "level"}`, "data-name": name }, slider, travel);
  if (upright) slider.setAttribute("aria-orientation", "vertical");
  body.style.setProperty("--origin", scale.boosts && scale.off === null ? scale.positionOf(0) : 0);

  store.watch(name, (value) => {
    body.style.setProperty("--position", scale.positionOf(value));
    slider.value = 100 * scale.positionOf(value);
    slider.setAttribute("aria-valuetext", scale.spoken(value));
  });
  slider.oninput = () => store.set(name, scale.valueAt(slider.value / 100));
  slider.onkeydown = (event) => {
    if (event.key in KEY_STEPS) store.set(name, scale.stepped(store.get(name), KEY_STEPS[event.key]));
    else if (event.key === "Delete" || event.key === "Backspace") store.set(name, row.default);
    else if (event.key !== "Home" && event.key !== "End") return; // on air, a slip must not give full gain
    event.preventDefault();
  };
  makeDraggable(body, travel, row, store, upright, inScroller);
  body.addEventListener("click", () => slider.focus({ preventScroll: true }));
  return body;
}

function makeDraggable(body, travel, { name, scale, default: home }, store, upright, inScroller) {
  const along = (event) => (upright ? -event.clientY : event.clientX);
  let drag = null;

  body.onpointerdown = (event) => {
    if (drag || event.button !== 0) return;
    const aim = inScroller && event.pointerType !== "mouse" ? new Aim(event) : null;
    const value = store.get(name);
    drag = { pointer: event.pointerId, px: along(event), value, position: scale.positionOf(value), moving: false, aim };
    body.setPointerCapture(event.pointerId);
    body.classList.add("held");
    store.hold(name);
  };
  body.onpointermove = (event) => {
    if (event.pointerId !== drag?.pointer || !store.isHeld(name)) return;
    if (drag.aim && !drag.aim.slides(event)) return store.set(name, drag.value);
    const movedPx = along(event) - drag.px;
    if (!drag.moving && Math.abs(movedPx) < (upright || event.pointerType === "mouse" ? SLOP_PX : AIM_PX)) return;
    const lengthPx = Math.max(upright ? travel.clientHeight : travel.clientWidth, SHORTEST_DRAG_PX);
    drag.position = dragged(scale, drag.position, (event.shiftKey ? FINE : 1) * movedPx, lengthPx);
    drag.px = along(event);
    drag.moving = true;
    const atHome = !event.shiftKey && Math.abs(drag.position - scale.positionOf(home)) < DETENT;
    store.set(name, atHome ? home : scale.valueAt(drag.position));
  };
  body.onlostpointercapture = (event) => {
    if (event.pointerId !== drag?.pointer) return;
    drag = null;
    body.classList.remove("held");
    store.release(name);
  };
}

// Whether a finger on a level fader means the fader or the page. A browser scrolls only for a steep stroke that starts
// steep, so for the others that are not flat, this does.
class Aim {
  #scrolls = false;
  #hasShown = false;
  #widestPx = 0;

  constructor({ clientX, clientY, target }) {
    this.scroller = target.closest(".scrolling, main");
    [this.startX, this.startY, this.lastY] = [clientX, clientY, clientY];
  }

  slides({ clientX, clientY }) {
    const [across, down] = [Math.abs(clientX - this.startX), Math.abs(clientY - this.startY)];
    this.#widestPx = Math.max(across, this.#widestPx);
    if (Math.hypot(across, down) < AIM_PX && !this.#hasShown) return false;
    // Once it slides, a finger may drift. One that turns and goes on further than it slid was the start of a scroll.
    this.#scrolls ||= down > (this.#hasShown ? Math.max(this.#widestPx, 3 * AIM_PX) : STEEPEST_SLIDE * across);
    this.#hasShown = true;
    if (this.#scrolls) this.scroller.scrollBy(0, this.lastY - clientY);
    this.lastY = clientY;
    return !this.#scrolls;
  }
}

// The position after a drag. Over 0 dB a gain moves by decibels, where that is slower than its travel.
function dragged(scale, position, px, lengthPx) {
  const free = clamp(position + px / lengthPx, 0, 1);
  if (!scale.boosts) return free;
  const slowDb = Math.max(scale.exactValueAt(position), 0) + px * BOOST_DB_PER_PX;
  if (slowDb <= 0) return free;
  const slow = scale.positionOf(Math.min(slowDb, scale.highest));
  return px > 0 ? Math.min(free, slow) : Math.max(free, slow);
}
