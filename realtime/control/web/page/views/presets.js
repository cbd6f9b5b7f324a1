// The row of presets, and the dialog that saves one.

import { element, find, setText } from "../dom.js";

export class Presets {
  #names = [];
  #current = "";

  constructor(link) {
    this.link = link;
    const [dialog, form] = [find("dialog"), find("dialog form")];
    const field = form.elements.preset;
    field.oninput = () => setText(form.querySelector(".hint"), this.#has(field.value) ? "This name is in use." : "");
    find("#save").onclick = () => {
      field.value = "";
      field.oninput();
      dialog.showModal();
    };
    form.querySelector("[type=button]").onclick = () => dialog.close();
    form.onsubmit = () => link.send({ save: field.value }); // false keeps the dialog open, with the name in it
  }

  show({ presets, preset }) {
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

const same = (one, other) => one.trim().toLowerCase() === other.trim().toLowerCase();
