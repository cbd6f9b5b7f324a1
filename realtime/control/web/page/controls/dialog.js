// Questions, one at a time.

import { element, find } from "../dom.js";

const DOUBLE_TAP_MS = 500;
let settlingTimer;

// For when something has just appeared or gone under a finger: the second half of a double tap must not land on it.
export function ignoreNextTap() {
  document.body.classList.add("settling");
  clearTimeout(settlingTimer);
  settlingTimer = setTimeout(() => document.body.classList.remove("settling"), DOUBLE_TAP_MS);
}

// With no `confirm` there is only the way out. That has the focus, so that a stray Enter does no harm.
export function openDialog(title, content, { confirm, onConfirm, cancel = "Cancel", others = [], tone = "" } = {}) {
  closeDialog();
  const wayOut = button(cancel, closeDialog, { autofocus: "" });
  const answers = element("footer", {}, ...others, wayOut);
  if (confirm) answers.append(element("button", { class: "primary" }, confirm));
  const form = element("form", {}, element("h2", {}, title), ...content, answers);
  const dialog = element("dialog", { class: `panel ${tone}`, "aria-label": title }, form);
  form.onsubmit = (event) => {
    event.preventDefault();
    closeDialog();
    onConfirm();
  };
  dialog.onclose = () => dialog.remove();
  document.body.append(dialog);
  dialog.style.setProperty("--top", `${find("header").getBoundingClientRect().bottom}px`); // alarms stay in sight
  dialog.showModal();
  ignoreNextTap();
}

export function closeDialog() {
  const dialog = find("dialog");
  if (!dialog) return;
  dialog.close();
  dialog.remove();
  ignoreNextTap();
}

export function button(label, onclick, properties = {}) {
  return Object.assign(element("button", { type: "button", ...properties }, label), { onclick });
}

// A row with a tick box or a radio button.
export function option(type, label, checked, ...more) {
  const box = Object.assign(element("input", { type, name: "option" }), { checked });
  return { box, node: element("label", { class: "option" }, box, element("span", {}, label), ...more) };
}

export const scrolling = (...children) => element("div", { class: "scrolling" }, ...children);
