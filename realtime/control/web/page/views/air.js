// Whether sound goes out, and the line in the header that holds alarms and errors. A tap on it shows them in full.

import { openDialog, scrolling } from "../controls/dialog.js";
import { element, find, setText } from "../dom.js";

const NOTICE_MS = 8000;

export class Air {
  #onAir = false;
  #alarms = [];
  #notice = "";
  #noticeTimer = 0;

  constructor(store, mics) {
    this.store = store;
    this.mics = mics;
    find("#more").onclick = () => this.#showInFull();
  }

  show({ on_air: onAir = this.#onAir, alarms }, status) {
    this.#onAir = onAir;
    if (alarms) {
      this.#alarms = alarms;
      this.#showLine();
    }
    showState(...this.#state(status));
  }

  showNotice(text) {
    this.#notice = text;
    this.#showLine();
    clearTimeout(this.#noticeTimer);
    if (text) this.#noticeTimer = setTimeout(() => this.showNotice(""), NOTICE_MS);
  }

  // With no connection, nothing that was known can be trusted.
  forget() {
    [this.#onAir, this.#alarms] = [false, []];
    this.#showLine();
  }

  #state({ rate_hz: rateHz }) {
    if (!rateHz) return ["Waiting for audio", "alarm"];
    if (this.#alarms.some(({ kind }) => kind === "dead_air")) return ["Dead air", "alarm"];
    const muted = this.store.get("mics.mute") || this.mics.every((mic) => this.store.get(`${mic}.mute`));
    if (muted) return [this.mics.length > 1 ? "Mics muted" : "Mic muted", "alarm"];
    if (!this.#onAir) return ["No sound out", "warning"];
    if (this.store.get("out.bypass")) return ["Bypassed", "warning"];
    return ["On air", this.#alarms.some(({ grave }) => grave) ? "warning" : "good"];
  }

  #showLine() {
    const [alarms, notice] = [this.#alarms, this.#notice];
    const count = alarms.length + Boolean(notice);
    setText(find("#alarms"), alarms.map(({ title }) => title).join(" · "));
    find("#alarms").classList.toggle("alone", count > 1 && !notice);
    setText(find("#advice"), count === 1 && !notice ? alarms[0].advice : "");
    setText(find("#notice"), notice);
    setText(find("#more"), count > 1 ? String(count) : "");
    find("#more").hidden = !count;
    find("#line").className = alarms.some(({ grave }) => grave) ? "grave" : count ? "warning" : "";
  }

  #showInFull() {
    const rows = this.#alarms.map(({ title, advice, grave }) =>
      element("p", { class: grave ? "grave" : "warning" }, element("b", {}, title), " ", advice),
    );
    if (this.#notice) rows.push(element("p", {}, this.#notice));
    openDialog("What is wrong", [scrolling(...rows)], { cancel: "Close", tone: "warning" });
  }
}

export function showState(text, tone) {
  setText(find("#state"), text);
  if (find("#state").dataset.tone !== tone) find("#state").dataset.tone = tone;
}
