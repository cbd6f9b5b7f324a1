// Builds the page from the table that Talkover sends, and keeps it current.

import { closeDialog, ignoreNextTap } from "./controls/dialog.js";
import { Scale } from "./controls/scale.js";
import { find, setText } from "./dom.js";
import { Connection } from "./connection/connection.js";
import { Store } from "./connection/store.js";
import { Air, showState } from "./views/air.js";
import { buildField } from "./views/field.js";
import { buildLive } from "./views/live.js";
import { Midi } from "./views/midi.js";
import { Patch } from "./views/patch.js";
import { Presets } from "./views/presets.js";
import { buildSettings } from "./views/settings.js";

const connection = new Connection(receive, showLost, () => showState("Connecting", "warning"));
const store = new Store(connection);
const patch = new Patch(connection);
let builtEdition, air, midi, presets, showFrame, showField;
let status = {};

history.replaceState(null, "", "/"); // the secret must not be seen over a shoulder, or on a stream

find("nav").onchange = ({ target }) => {
  for (const view of find("main").children) view.hidden = view.id !== target.value;
  tellView();
};

// A tablet keeps its keyboard up after a tap on what is not a control, and the typed value would wait.
document.addEventListener("pointerdown", ({ target }) => {
  const field = find(".readout input:focus");
  if (field && !field.parentNode.contains(target)) field.blur();
});

function tellView() {
  connection.send({ view: find("nav :checked").value });
}

function receive(message) {
  if (message.table) greet(message);
  else if (message.error) air.showNotice(message.error);
  else if (message.taken) presets.askToReplace(message.taken);
  else {
    status = message.status ?? status;
    store.receive(message);
    presets.show(message);
    patch.show(message);
    midi.show(message);
    showFrame(message);
    showField(message);
    showStatus();
    air.show(message, status);
  }
}

function greet({ name, edition, table }) {
  if (!builtEdition) build(table);
  else if (edition !== builtEdition) location.reload();
  builtEdition = edition;
  store.startOver();
  tellView();
  const chain = name === "talkover" ? "" : name;
  setText(find("#chain"), chain);
  document.title = chain ? `${chain} · Talkover` : "Talkover";
}

function build({ groups, off_db: offDb, bands_hz: bandsHz, mics, live }) {
  const rows = Object.fromEntries(groups.flatMap(([, members]) => members).map((row) => [row.name, row]));
  for (const row of Object.values(rows)) if (row.taper) row.scale = new Scale(row, offDb);
  air = new Air(store, mics);
  midi = new Midi(connection, rows);
  presets = new Presets(rows, store);
  showFrame = buildLive(rows, store, { bandsHz, mics, labels: live });
  showField = buildField(rows, store);
  buildSettings(groups, store);
}

function showStatus() {
  const { rate_hz: rateHz, period_frames: period, load_percent: load, xruns } = status;
  showConnection(rateHz ? "up" : "waiting");
  const figures = `${rateHz / 1000} kHz · ${period} frames · load ${load.toFixed(1)}% · ${xruns} xrun${xruns === 1 ? "" : "s"}`;
  setText(find("#figures"), rateHz ? figures : "The JACK or PipeWire server is not running");
}

function showLost() {
  closeDialog();
  showConnection("lost");
  air?.forget();
  midi?.stop();
  store.startOver();
  showState("Offline", "alarm");
}

function showConnection(state) {
  if (document.body.dataset.connection === state) return;
  if (document.body.dataset.connection === "lost") ignoreNextTap();
  document.body.dataset.connection = state;
  find("main").inert = state === "lost";
  find("#lost").hidden = state !== "lost";
}
