// The Record key, with the take's time on it. One tap starts a take, but ending one needs an answer.

import { actionKey } from "../controls/controls.js";
import { openDialog } from "../controls/dialog.js";
import { element, find, setText } from "../dom.js";

// Returns a function that shows a frame. Its `recording` is null if there is no folder to record in.
export function buildRecorder(connection) {
  let now = null;
  const key = actionKey("record", "Record", "Start or end a take", () => (now.is_on ? askToStop() : connection.send({ record: true })));
  key.hidden = true;
  find("#keys").append(key);

  function askToStop() {
    const take = element("p", {}, `The take “${now.take}” has run for ${clockText(now.time_s)}.`);
    openDialog("Stop recording", [take, element("p", { class: "hint" }, spaceText(now))], {
      cancel: "Go on",
      confirm: "Stop",
      tone: "grave",
      onConfirm: () => connection.send({ record: false }),
    });
  }

  return ({ recording }) => {
    if (recording === undefined) return;
    now = recording;
    key.hidden = !now;
    key.setAttribute("aria-pressed", Boolean(now?.is_on));
    setText(key, now?.is_on ? clockText(now.time_s) : "Record");
    setText(find("#disk"), now ? spaceText(now) : "");
  };
}

function clockText(seconds) {
  const [hours, ...rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  return [...(hours ? [hours] : []), ...rest.map((part) => String(part).padStart(2, "0"))].join(":");
}

function spaceText({ free_mb: freeMb, room_min: roomMin }) {
  if (freeMb < 0) return "Free space unknown";
  const space = freeMb < 10_000 ? `${freeMb} MB` : `${Math.floor(freeMb / 1000)} GB`;
  return `${space} free, for ${roomMin < 120 ? `${roomMin} min` : `${Math.floor(roomMin / 60)} h`}`;
}
