// The second screen: every row of the parameter table, in a card for each node.

import { segments, toggle, typedReadout } from "../controls/controls.js";
import { element, find } from "../dom.js";
import { fader } from "../controls/fader.js";

const CONTROLS = {
  Number: (row, store, label) => [typedReadout(row, store, label), fader(row, store, { label, inScroller: true })],
  Switch: (row, store, label) => [toggle(row, store, label)],
  Choice: (row, store, label) => [segments(row, store, label)],
};

export function buildSettings(groups, store) {
  for (const [title, rows] of groups) {
    const settings = rows.map((row) => {
      const words = element("div", {}, element("h3", {}, row.title), element("p", { class: "hint" }, row.help));
      const controls = CONTROLS[row.kind](row, store, row.label);
      return element("div", { class: "setting", "data-setting": row.name }, words, ...controls);
    });
    const node = rows[0].name.split(".")[0];
    find("#settings").append(element("section", { class: "panel", "data-node": node }, element("h2", {}, title), ...settings));
  }
}
