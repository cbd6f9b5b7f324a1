// The row of presets, and the dialogs that save and delete one.

import { element, find, setText } from "../dom.js";

export class Presets {
  #names = [];
  #saved = [];
  #current = "";

  constructor(link) {
    this.link = link;
    this.#offerSaving(find("#saving"));
    this.#offerDeleting(find("#deleting"));
    for (const dialog of document.querySelectorAll("dialog")) dialog.querySelector("[type=button]").onclick = () => dialog.close();
  }

  #offerSaving(dialog) {
    const field = dialog.querySelector("input");
    field.oninput = () => setText(dialog.querySelector(".hint"), this.#has(field.value) ? "This name is in use." : "");
    find("#save").onclick = () => {
      field.value = "";
      field.oninput();
      dialog.showModal();
    };
    dialog.onsubmit = () => this.link.send({ save: field.value }); // false keeps the dialog open, with the name in it
  }

  #offerDeleting(dialog) {
    const list = dialog.querySelector("select");
    list.onchange = () => setText(dialog.querySelector("p"), `Delete “${list.value}” for good? The sound stays as it is.`);
    find("#delete").onclick = () => {
      list.replaceChildren(...this.#saved.map((name) => new Option(name, name, false, same(name, this.#current))));
      list.onchange();
      dialog.showModal();
    };
    dialog.onsubmit = () => this.link.send({ delete: list.value });
  }

  show({ presets, saved = this.#saved, preset }) {
    this.#saved = saved;
    find("#delete").hidden = !saved.length;
    if (!presets && preset === undefined) return;
    this.#current = preset ?? this.#current;
    if (presets) {
      this.#names = presets;
      find("#preset-list").replaceChildren(...presets.map((name) => this.#button(name)));
    }
    for (const button of find("#preset-list").children) {
      const current = same(button.textContent, this.#current);
      button.setAttribute("aria-current", current);
      if (current) button.scrollIntoView({ block: "nearest", inline: "nearest" });
    }
  }

  #has(typed) {
    return this.#names.some((name) => same(name, typed));
  }

  #button(name) {
    const button = element("button", { type: "button" }, name);
    button.onclick = () => this.link.send({ load: name });
    return button;
  }
}

const folded = (name) => name.trim().toLowerCase().replaceAll("’", "'");
const same = (one, other) => folded(one) === folded(other);
