// Whether sound goes out, and the alarms.

import { element, find, setText } from "../dom.js";

export class Air {
  #onAir = false;
  #alarms = [];

  constructor(store, mics) {
    this.store = store;
    this.mics = mics;
  }

  show({ on_air: onAir = this.#onAir, alarms }, status) {
    this.#onAir = onAir;
    if (alarms) this.#showAlarms(alarms);
    showState(...this.#state(status));
  }

  #state({ rate_hz: rateHz }) {
    if (!rateHz) return ["Waiting for audio", "alarm"];
    if (this.#alarms.some(({ kind }) => kind === "dead_air")) return ["Dead air", "alarm"];
    if (this.mics.every((mic) => this.store.get(`${mic}.mute`))) return [this.mics.length > 1 ? "Mics muted" : "Mic muted", "alarm"];
    if (!this.#onAir) return ["No sound out", "caution"];
    return this.store.get("out.bypass") ? ["Bypassed", "caution"] : ["On air", "good"];
  }

  #showAlarms(alarms) {
    this.#alarms = alarms;
    const rows = alarms.map(({ title, advice, grave }) =>
      element("p", { class: grave ? "grave" : "" }, element("b", {}, title), " ", element("span", {}, advice)),
    );
    find("#alarms").replaceChildren(...rows);
    setText(find("#alarm-line"), alarms.map(({ title }) => title).join(" · "));
    find("#alarm-line").classList.toggle("grave", alarms.some(({ grave }) => grave));
  }
}

export function showState(text, tone) {
  setText(find("#state"), text);
  if (find("#state").dataset.tone !== tone) find("#state").dataset.tone = tone;
}
