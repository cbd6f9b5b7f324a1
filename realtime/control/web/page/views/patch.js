// What feeds each input and where the output goes, with a list to choose another from.

import { element, find, setText } from "../dom.js";

const NO_SERVER = "There is nothing to connect until the JACK or PipeWire server runs.";
const HINT = "A choice is heard at once, and is remembered. A player is listed while it plays.";

export class Patch {
  #cards = new Map();
  #hint = element("p", { class: "hint" });

  constructor(link) {
    this.link = link;
    find("#patch").append(this.#hint);
  }

  // Cards are kept and not built again, since a list that is replaced closes under the finger.
  show({ ends }) {
    if (!ends) return;
    setText(this.#hint, ends.length ? HINT : NO_SERVER);
    for (const [name, { node }] of this.#cards) node.hidden = !ends.some((end) => end.name === name);
    for (const end of ends) {
      if (!this.#cards.has(end.name)) this.#cards.set(end.name, this.#card(end));
      this.#cards.get(end.name).show(end);
    }
  }

  #card({ name, title, is_input: isInput }) {
    const now = element("p");
    const list = element("select", { "aria-label": `${title} ${isInput ? "source" : "destination"}` });
    const node = element("section", { class: "panel", "data-node": name }, element("h2", {}, title), now, list);
    let offered = [];
    // The list only asks. What the card says is what Talkover reports.
    list.onchange = () => {
      this.link.send({ patch: name, to: offered[list.selectedIndex - 1][1] });
      list.selectedIndex = 0;
    };
    this.#hint.before(node);

    const show = ({ connected, choices, chosen, lost }) => {
      const links = connected.length ? [`${isInput ? "From" : "To"} ${connected.join(", ")}`] : [];
      if (lost.length) links.push(`Waiting for ${lost.join(", ")}`);
      setText(now, links.join(". ") || "Nothing is connected");
      now.classList.toggle("wrong", lost.length > 0);
      const offers = [...choices.map((choice) => [choice, choice]), ["Nothing", ""]];
      if (chosen !== null) offers.push(["As Talkover was started", null]);
      if (JSON.stringify(offers) === JSON.stringify(offered)) return;
      offered = offers;
      list.replaceChildren(new Option("Choose…"), ...offers.map(([label]) => new Option(label)));
    };
    return { node, show };
  }
}
