// A strip for each fader, with its keys under it.

import { actionKey, heldKey, key, Meter, readout } from "../controls/controls.js";
import { openDialog, scrolling } from "../controls/dialog.js";
import { fader } from "../controls/fader.js";
import { element, find } from "../dom.js";
import { buildSetting } from "./settings.js";

const OPEN_SHARE = 0.5; // of the mix of microphones

// Returns a function that shows a frame's levels.
export function buildDesk(rows, store, mics) {
  const several = mics.length > 1;
  const music = buildStrip(rows, store, "in", "Music", "music");
  const cart = rows["cart.gain"] && buildStrip(rows, store, "cart", "Cart", "music");
  const voices = mics.map((mic, index) => {
    const strip = buildStrip(rows, store, mic, several ? `Mic ${index + 1}` : "Mic", "voice");
    const tally = element("i", { class: "tally", role: "img", "data-name": `tally.${mic}`, "aria-label": `Tally ${index + 1}` });
    tally.title = "Lit while listeners can hear this microphone";
    strip.node.append(tally, key(rows[`${mic}.mute`], store, "Mute", several ? `Mute ${index + 1}` : "Mute mic"));
    const showMuted = () => strip.node.classList.toggle("muted", store.get(`${mic}.mute`) || store.get("mics.mute"));
    for (const name of [`${mic}.mute`, "mics.mute"]) store.watch(name, showMuted);
    return { ...strip, tally };
  });
  const output = buildStrip(rows, store, "out", "Output", "output");
  if (rows["cue.gain"]) output.node.append(phonesKey(rows, store, mics));
  output.node.append(key(rows["out.bypass"], store, "Bypass"));
  store.watch("out.bypass", (bypassed) => document.body.classList.toggle("bypassed", bypassed));

  const comeBack = () => store.connection.send({ return: true });
  find("#keys").append(actionKey("mixer.return", "Return", "Bring the music back now, until somebody starts a new phrase", comeBack));

  // With one microphone its own key will do, but a controller may have set this one, and it must then be seen.
  const muteAll = key(rows["mics.mute"], store, "Mute all");
  muteAll.hidden = !several;
  store.watch("mics.mute", (muted) => (muteAll.hidden &&= !muted));
  find("#keys").append(muteAll);
  if (rows["mic.talkback"]) find("#keys").append(heldKey(rows["mic.talkback"], store, "Talkback"));

  find("#live").style.setProperty("--key-rows", rows["in.cue"] ? 2 : 1);
  const strips = find("#desk").children.length;
  find("#live").style.setProperty("--strips", strips);
  find("#live").classList.toggle("crowded", strips > 3);

  return (levels) => {
    music.meter.show(levels.programme_db);
    cart?.meter.show(levels.cart_db);
    output.meter.show(levels.out_db);
    voices.forEach(({ node, meter, tally }, index) => {
      tally.classList.toggle("lit", Boolean(levels.tallies[index]));
      meter.show(levels.mics_db[index]);
      node.classList.toggle("speaking", levels.speech > 0.5 && (!several || levels.mic_shares[index] > OPEN_SHARE));
    });
  };
}

// The cue output has no strip, for which a phone lacks the room.
function phonesKey(rows, store, mics) {
  const names = ["cue.gain", ...mics.map((mic) => `${mic}.monitor`)];
  const settings = scrolling(...names.map((name) => buildSetting(rows[name], store, rows[name].label)));
  const open = () => openDialog("Headphones", [settings], { cancel: "Close" });
  return actionKey("cue.gain", "Phones", "The level of the cue output, and which microphones it carries", open);
}

function buildStrip(rows, store, name, label, tone) {
  const [row, meter] = [rows[`${name}.gain`], new Meter(label)];
  const control = fader(row, store, { label, upright: true });
  control.append(meter.node, meter.scale);
  const node = element("div", { class: `strip ${tone}` }, element("h2", {}, label), readout(row, store), control);
  if (rows[`${name}.cue`]) node.append(key(rows[`${name}.cue`], store, "Cue", `Cue ${label}`));
  find("#desk").append(node);
  return { node, meter };
}
