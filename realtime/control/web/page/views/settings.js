// Every row of the parameter table, in a card for each node.

import { segments, toggle, typedReadout } from "../controls/controls.js";
import { element, find } from "../dom.js";
import { fader } from "../controls/fader.js";

const CONTROLS = {
  Number: (row, store, label) => [typedReadout(row, store, label), fader(row, store, { label, inScroller: true })],
  Switch: (row, store, label) => [toggle(row, store, label)],
  Choice: (row, store, label) => [segments(row, store, label)],
};

export function buildSetting(row, store, title) {
  const words = element("div", {}, element("h3", {}, title), element("p", { class: "hint" }, row.help));
  return element("div", { class: "setting", "data-setting": row.name }, words, ...CONTROLS[row.kind](row, store, row.label));
}

export function buildSettings(groups, store) {
  for (const [title, rows] of groups) {
    const settings = rows.map((row) => buildSetting(row, store, row.title));
    const node = rows[0].name.split(".")[0];
    find("#settings").append(element("section", { class: "panel", "data-node": node }, element("h2", {}, title), ...settings));
  }
  find('[data-setting="mics.speakers"]').append(element("p", { id: "speakers-now" }));
}
