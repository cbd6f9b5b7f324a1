// The MIDI controller's card under Patch, and learning: tap a control, then move a knob.

import { button, ignoreNextTap } from "../controls/dialog.js";
import { element, find, setText } from "../dom.js";

const IDLE_MS = 60_000; // nobody must find the mute keys dead because learning was left on
const GESTURES = ["pointerdown", "touchend", "click", "keydown"];

export class Midi {
  #state = null; // while there are no MIDI ports
  #chosen = null;
  #idleTimer = 0;

  constructor(connection, rows) {
    this.connection = connection;
    this.rows = rows;
    [this.devices, this.memory] = [element("p"), element("p", { class: "wrong" })];
    const parts = [element("h2", {}, "MIDI"), button("Learn…", () => this.#start()), this.devices, this.memory];
    this.card = element("section", { id: "midi", class: "panel", hidden: "" }, ...parts);
    find("#patch").append(this.card);
    find("#forget").onclick = () => connection.send({ forget: this.#chosen });
    find("#learned").onclick = () => this.stop();
    for (const type of GESTURES) document.addEventListener(type, (event) => this.#intercept(event), true);
  }

  show({ midi }) {
    if (midi === undefined) return;
    this.#state = midi;
    this.card.hidden = !midi;
    if (!midi) return;
    setText(this.devices, midi.devices.length ? `From ${midi.devices.join(", ")}` : "No controller is connected");
    setText(this.memory, midi.unsaved && `Not remembered: ${midi.unsaved}`);
    this.#showBar();
  }

  stop() {
    if (find("#learning").hidden) return;
    if (this.#chosen) this.connection.send({ learn: null });
    clearTimeout(this.#idleTimer);
    find("#learning").hidden = true;
    document.body.classList.remove("learning");
    ignoreNextTap();
  }

  #start() {
    find("nav [value=live]").click();
    find("#learning").hidden = false;
    document.body.classList.add("learning");
    this.#choose(null);
    ignoreNextTap();
  }

  // While learning, a control is chosen and never moved.
  #intercept(event) {
    const name = !find("#learning").hidden && event.target.closest("[data-name]")?.dataset.name;
    if (!name || event.key === "Tab") return;
    event.stopPropagation();
    if (event.type === "click" || event.type === "keydown") event.preventDefault();
    if (event.type !== "click" && event.key !== " " && event.key !== "Enter") return;
    this.connection.send({ learn: name });
    this.#choose(name);
  }

  #choose(name) {
    this.#chosen = name;
    clearTimeout(this.#idleTimer);
    this.#idleTimer = setTimeout(() => this.stop(), IDLE_MS);
    this.#showBar();
  }

  #showBar() {
    const [name, { learning, bindings, unsaved }] = [this.#chosen, this.#state];
    for (const control of document.querySelectorAll("[data-name]")) {
      control.classList.toggle("chosen", control.dataset.name === name);
      control.classList.toggle("bound", Boolean(bindings[control.dataset.name]?.length));
    }
    const bound = bindings[name]?.join(" and ");
    const label = name && (this.rows[name]?.label ?? find(`[data-name="${name}"]`).getAttribute("aria-label"));
    let words = `${label} has ${bound || "no knob or key"}${unsaved && ", which is not remembered"}. Tap another control.`;
    if (!name) words = "Tap a control to choose it. None moves until you tap Done.";
    else if (learning === name) words = `Move a knob or press a key for ${label}.`;
    setText(find("#learning p"), words);
    find("#forget").hidden = !bound;
  }
}
