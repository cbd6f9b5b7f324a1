// What feeds each input and where each output goes. A choice is made in a dialog, and patches only when it is confirmed.

import { button, openDialog, option, scrolling } from "../controls/dialog.js";
import { element, find, setText } from "../dom.js";

const NO_SERVER = "There is nothing to connect until the JACK or PipeWire server runs.";
const HINT = "A player is listed while it plays. What could send the sound round in a loop is not listed.";

export class Patch {
  #cards = new Map();
  #ends = [];
  #unsaved = "";
  #hint = element("p", { class: "hint" });

  constructor(connection) {
    this.connection = connection;
    find("#patch").append(this.#hint);
  }

  // `unsaved` is null while the choices are on their way to the disk, and then says why they did not get there.
  show({ ends, unsaved }) {
    if (!ends && unsaved === undefined) return;
    this.#ends = ends ?? this.#ends;
    if (unsaved !== undefined) this.#unsaved = unsaved;
    setText(this.#hint, this.#ends.length ? HINT : NO_SERVER);
    for (const [name, { node }] of this.#cards) node.hidden = !this.#ends.some((end) => end.name === name);
    for (const end of this.#ends) {
      if (!this.#cards.has(end.name)) this.#cards.set(end.name, this.#card(end));
      this.#cards.get(end.name).show(end);
    }
  }

  #card({ name, title, is_input: isInput }) {
    const [now, faults, memory] = ["", "wrong", "hint"].map((kind) => element("p", { class: kind }));
    const subject = `${title} ${isInput ? "source" : "destination"}`;
    const change = button("Change…", () => this.#offer(name, subject), { "aria-label": `Change ${subject}` });
    const node = element("section", { class: "panel", "data-node": name }, element("h2", {}, title), change, now, faults, memory);
    this.#hint.before(node);

    const show = ({ connected, chosen, lost, loose, on_air: onAir }) => {
      setText(now, connected.length ? `${isInput ? "From" : "To"} ${connected.join(", ")}` : "Nothing is connected");
      const wrong = loose.map(([side, other]) => `The ${side} side is not connected to ${other}.`);
      if (lost.length) wrong.push(`Waiting for ${lost.join(", ")}.`);
      if (onAir.length) wrong.push(`Kept off ${onAir.join(", ")}: the output goes there, so listeners would hear it.`);
      setText(faults, wrong.join(" "));
      const kept = this.#unsaved ? `Not remembered: ${this.#unsaved}` : "Remembered for the next start";
      setText(memory, chosen === null || this.#unsaved === null ? "" : kept);
      memory.classList.toggle("wrong", Boolean(this.#unsaved));
    };
    return { node, show };
  }

  #offer(name, subject) {
    const end = this.#ends.find((one) => one.name === name);
    if (!end) return;
    const { connected, choices, chosen, also, is_input: isInput } = end;
    const type = isInput ? "radio" : "checkbox";
    const current = chosen ? [chosen, ...also] : connected.filter((one) => choices.includes(one));
    const places = [...new Set([...choices, ...current])].map((place) => ({ place, ...option(type, place, current.includes(place)) }));
    const nothing = option(type, "Nothing", chosen === "");
    const asStarted = option(type, "As Talkover was started", false);
    const alone = chosen === null ? [nothing] : [nothing, asStarted];
    const all = [...places, ...alone];
    const list = scrolling(...all.map(({ node }) => node));
    const hint = isInput ? "It replaces what is connected now." : "Tick every place that it should go to.";
    openDialog(subject, [element("p", { class: "hint" }, hint), list], {
      confirm: "Connect",
      onConfirm: () => {
        const to = places.filter(({ box }) => box.checked).map(({ place }) => place);
        this.connection.send({ patch: name, to: asStarted.box.checked ? null : to });
      },
    });
    list.onchange = ({ target }) => {
      const excluded = alone.some(({ box }) => box === target) ? all : alone;
      for (const { box } of excluded) if (target && box !== target) box.checked = false;
      find("dialog .primary").disabled = !all.some(({ box }) => box.checked);
    };
    list.onchange({});
  }
}
