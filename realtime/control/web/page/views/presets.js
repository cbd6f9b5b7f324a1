// The key that names the preset, and the dialogs behind it. Loading one changes the sound and leaves the desk alone.

import { button, closeDialog, openDialog, option, scrolling } from "../controls/dialog.js";
import { element, find, setText } from "../dom.js";

export class Presets {
  #names = [];
  #saved = [];
  #current = { name: "", changed: false, faders: {} };

  constructor(rows, store) {
    this.rows = rows;
    this.store = store;
    find("#preset").onclick = () => this.#offer();
  }

  show({ presets = this.#names, saved = this.#saved, preset }) {
    [this.#names, this.#saved] = [presets, saved];
    if (!preset) return;
    this.#current = preset;
    setText(find("#preset small"), preset.changed ? "Preset, changed" : "Preset");
    setText(find("#preset b"), preset.name || "None");
    find("#preset").setAttribute("aria-current", this.#isLoaded(preset.name));
  }

  askToReplace(name) {
    openDialog("Replace a preset", [element("p", {}, `There is a preset called “${name}” already. Replace it with this sound?`)], {
      cancel: "Keep it",
      confirm: "Replace",
      tone: "grave",
      onConfirm: () => this.store.connection.send({ save: name, replace: true }),
    });
  }

  #isLoaded(name) {
    return name !== "" && name === this.#current.name && !this.#current.changed;
  }

  #offer() {
    const load = (name) => {
      closeDialog();
      this.store.connection.send({ load: name });
    };
    const names = [...this.#saved, ...this.#names.filter((name) => !this.#saved.includes(name))];
    const list = scrolling(...names.map((name) => button(name, () => load(name), { "aria-current": this.#isLoaded(name) })));
    list.id = "preset-list";
    const others = [button("Save as…", () => this.#offerSaving())];
    if (this.#saved.length) others.push(button("Delete…", () => this.#offerDeleting()));
    if (this.#movedFaders().length) others.push(button("Restore faders…", () => this.#offerFaders()));
    const hint = element("p", { class: "hint" }, "A preset changes the sound. Faders and mutes stay as they are.");
    openDialog("Presets", [hint, list], { cancel: "Close", others, tone: "wide" });
  }

  #offerSaving() {
    const field = element("input", { required: "", maxlength: 60, autocomplete: "off", spellcheck: false, autofocus: "" });
    openDialog("Save a preset", [element("label", {}, "Name", field)], {
      confirm: "Save",
      onConfirm: () => this.store.connection.send({ save: field.value }),
    });
  }

  #offerDeleting() {
    const list = element("select", {}, ...this.#saved.map((name) => new Option(name, name, false, name === this.#current.name)));
    const question = element("p", { "aria-live": "polite" });
    list.onchange = () => setText(question, `Delete “${list.value}” for good? The sound stays as it is.`);
    list.onchange();
    openDialog("Delete a preset", [element("label", {}, "Saved preset", list), question], {
      cancel: "Keep it",
      confirm: "Delete",
      tone: "grave",
      onConfirm: () => this.store.connection.send({ delete: list.value }),
    });
  }

  #movedFaders() {
    return Object.entries(this.#current.faders).filter(([name, db]) => db !== this.store.get(name));
  }

  // A fader that is closed opens only if somebody ticks it, and one that is moved meanwhile stays where it was put.
  #offerFaders() {
    const moves = this.#movedFaders().map(([name, toDb]) => {
      const [{ label, scale }, fromDb] = [this.rows[name], this.store.get(name)];
      const figures = element("b", {}, `${scale.spoken(fromDb)} → ${scale.spoken(toDb)}`);
      return { name, fromDb, toDb, ...option("checkbox", label, fromDb !== scale.off, figures) };
    });
    const hint = element("p", { class: "hint" }, `Those that are ticked go to where “${this.#current.name}” has them.`);
    openDialog("Restore faders", [hint, scrolling(...moves.map(({ node }) => node))], {
      confirm: "Restore",
      onConfirm: () => {
        for (const { name, fromDb, toDb, box } of moves) if (box.checked && this.store.get(name) === fromDb) this.store.set(name, toDb);
      },
    });
  }
}
