// The live spectrum: the music as it came, what is left of it, the voice, and the gain that carves the music.

import { clamp } from "../dom.js";

const LOUDEST_DB = -14;
const QUIETEST_DB = -78;
const TILT_DB = 2; // an octave, about 1 kHz: music falls toward the treble, and should look level
const CARVING_RANGE_DB = 36; // up and down the whole height
const GLIDE_MS = 55;
const GRID_HZ = [100, 300, 1000, 3000, 10000];
const GRID_DB = [0, -6, -12, -18, -24];
const TOP_PX = 52;
const FOOT_PX = 24;
const LOWEST_LABELLED_PX = 120;

export class Scope {
  #shown = null;
  #target = null;
  #drawnAt = 0;
  #frame = 0;

  constructor(canvas, bandsHz) {
    this.canvas = canvas;
    this.bandsHz = bandsHz;
    this.pen = canvas.getContext("2d");
    const style = getComputedStyle(canvas);
    this.colour = Object.fromEntries(
      ["music", "voice", "carved", "faint"].map((name) => [name, style.getPropertyValue(`--${name}`).trim()]),
    );
    this.font = `11px ${style.fontFamily}`;
    new ResizeObserver(() => this.#resize()).observe(canvas);
  }

  // Three curves in tenths of a dB, as the spectrum meter orders them.
  show(curves) {
    const target = curves.map((curve) => curve.map((tenths) => tenths / 10));
    if (String(target) === String(this.#target)) return; // silence costs no battery
    this.#target = target;
    this.#shown ??= this.#target.map((curve) => [...curve]);
    this.#wake();
  }

  #wake() {
    this.#frame ||= requestAnimationFrame((now) => {
      this.#frame = 0;
      if (!this.width || !this.#shown) return;
      const moving = this.#glide(1 - Math.exp((this.#drawnAt - now) / GLIDE_MS));
      this.#drawnAt = now;
      this.#draw();
      if (moving) this.#wake();
    });
  }

  #glide(share) {
    let moving = false;
    this.#shown.forEach((curve, which) =>
      curve.forEach((db, band) => {
        const gapDb = this.#target[which][band] - db;
        curve[band] += share * gapDb;
        moving ||= Math.abs(gapDb) > 0.1;
      }),
    );
    return moving;
  }

  #resize() {
    const density = Math.min(devicePixelRatio, 2);
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    [this.canvas.width, this.canvas.height] = [density * this.width, density * this.height];
    this.pen.scale(density, density);
    this.#wake();
  }

  #draw() {
    const { pen, colour } = this;
    const [before, left, voice] = this.#shown.map((curve) => curve.map((db, band) => this.#levelY(db, band)));
    const gain = this.#shown[1].map((db, band) => this.#gainY(db - this.#shown[0][band]));
    const floor = before.map(() => this.height + 2);
    pen.clearRect(0, 0, this.width, this.height);
    // Each area hides the one behind it, since tints that mix turn to mud. Amber is left where the voice stands out.
    this.#fill(voice, floor, this.#fading(colour.voice, "c0", "10"));
    pen.globalCompositeOperation = "destination-out";
    this.#fill(before, floor, "#000");
    pen.globalCompositeOperation = "source-over";
    this.#fill(left, floor, this.#fading(colour.music, "a0", "06"));
    this.#fill(before, left, this.#fading(colour.carved, "70", "38"));
    this.#drawGrid();
    this.#stroke(before, `${colour.carved}b0`, 1);
    this.#glow(left, colour.music);
    this.#glow(voice, colour.voice);
    pen.setLineDash([1, 5]);
    this.#stroke(gain, colour.carved, 2.25);
    pen.setLineDash([]);
    if (this.height > LOWEST_LABELLED_PX) this.#drawLabels();
  }

  #levelY(db, band) {
    const tilted = db + TILT_DB * Math.log2(this.bandsHz[band] / 1000);
    return TOP_PX + clamp((LOUDEST_DB - tilted) / (LOUDEST_DB - QUIETEST_DB), -0.2, 1.1) * (this.height - TOP_PX);
  }

  #gainY(db) {
    return Math.max(TOP_PX - (db / CARVING_RANGE_DB) * (this.height - TOP_PX - FOOT_PX), 4);
  }

  #hertzX(hz) {
    const above = this.bandsHz.findIndex((centre) => centre >= hz);
    const band = above - (this.bandsHz[above] - hz) / (this.bandsHz[above] - this.bandsHz[above - 1]);
    return (band / (this.bandsHz.length - 1)) * this.width;
  }

  #drawGrid() {
    this.pen.fillStyle = "#ffffff0b";
    for (const hz of GRID_HZ) this.pen.fillRect(Math.round(this.#hertzX(hz)), TOP_PX, 1, this.height - TOP_PX - FOOT_PX);
    for (const db of GRID_DB) this.pen.fillRect(0, Math.round(this.#gainY(db)), this.width, 1);
  }

  #drawLabels() {
    const { pen } = this;
    Object.assign(pen, { font: this.font, fillStyle: this.colour.faint, textAlign: "center" });
    for (const hz of GRID_HZ) pen.fillText(hz < 1000 ? hz : `${hz / 1000}k`, this.#hertzX(hz), this.height - 9);
    Object.assign(pen, { fillStyle: `${this.colour.carved}cc`, textAlign: "right" });
    const roomy = this.height > 220;
    for (const db of GRID_DB.filter((db) => roomy || db % 12 === 0)) {
      pen.fillText(db ? `−${-db}` : "0 dB", this.width - 10, this.#gainY(db) - 5);
    }
  }

  #fading(colour, topAlpha, footAlpha) {
    const gradient = this.pen.createLinearGradient(0, TOP_PX, 0, this.height);
    gradient.addColorStop(0, colour + topAlpha);
    gradient.addColorStop(1, colour + footAlpha);
    return gradient;
  }

  #fill(upper, lower, style) {
    this.pen.beginPath();
    this.#trace(this.#points(upper));
    this.#trace(this.#points(lower).reverse());
    this.pen.fillStyle = style;
    this.pen.fill();
  }

  // A wide faint line under a thin one: a shadow would look the same, and cost a slow tablet far more.
  #glow(curve, colour) {
    this.#stroke(curve, `${colour}1c`, 7);
    this.#stroke(curve, colour, 2);
  }

  #stroke(curve, style, widthPx) {
    this.pen.beginPath();
    this.#trace(this.#points(curve));
    Object.assign(this.pen, { strokeStyle: style, lineWidth: widthPx, lineCap: "round" });
    this.pen.stroke();
  }

  #points(curve) {
    return curve.map((y, band) => [(band / (curve.length - 1)) * this.width, y]);
  }

  // Smooth, by curves from each midpoint to the next.
  #trace(points) {
    this.pen.lineTo(...points[0]);
    for (let index = 1; index < points.length - 1; index++) {
      const [[x, y], [nextX, nextY]] = [points[index], points[index + 1]];
      this.pen.quadraticCurveTo(x, y, (x + nextX) / 2, (y + nextY) / 2);
    }
    this.pen.lineTo(...points.at(-1));
  }
}
