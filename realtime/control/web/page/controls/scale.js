// A number's taper, steps and text. A taper lists the values at evenly spaced positions of its fader.

import { clamp } from "../dom.js";

const MINUS = "−";

export class Scale {
  constructor({ taper, unit }, offDb) {
    this.taper = taper;
    this.unit = unit;
    this.lowest = taper[0];
    this.highest = taper.at(-1);
    this.inDecibels = /^(dB|LU)/.test(unit);
    this.off = this.inDecibels && this.lowest === offDb ? offDb : null;
    this.signed = this.lowest < 0;
    this.boosts = this.inDecibels && this.signed && this.highest > 0; // a gain, with room over 0 dB
  }

  valueAt(position) {
    return this.#rounded(this.exactValueAt(position));
  }

  exactValueAt(position) {
    const place = clamp(position, 0, 1) * (this.taper.length - 1);
    const below = Math.min(Math.floor(place), this.taper.length - 2);
    return this.taper[below] + (place - below) * (this.taper[below + 1] - this.taper[below]);
  }

  positionOf(value) {
    const below = Math.max(this.taper.findIndex((mark) => mark >= value) - 1, 0);
    return (below + (value - this.taper[below]) / (this.taper[below + 1] - this.taper[below])) / (this.taper.length - 1);
  }

  // Half a decibel a step, or else a fiftieth of the travel.
  stepped(value, steps) {
    const moved = this.inDecibels ? value + steps / 2 : this.valueAt(this.positionOf(value) + steps / 50);
    return clamp(this.#rounded(moved), this.lowest, this.highest);
  }

  marks() {
    return this.taper.length > 2 ? this.taper : [0, 0.25, 0.5, 0.75, 1].map((position) => this.valueAt(position));
  }

  text(value, decimals = this.#decimals(value)) {
    if (value === this.off) return `${MINUS}∞`;
    const digits = Math.abs(value).toFixed(decimals);
    const sign = Number(digits) === 0 ? "" : value < 0 ? MINUS : this.signed ? "+" : "";
    return sign + digits;
  }

  markText(value) {
    return this.text(value, Number.isInteger(value) ? 0 : 1);
  }

  spoken(value) {
    return value === this.off ? "off" : `${this.text(value)} ${this.unit}`.trim();
  }

  #decimals(value) {
    return this.inDecibels || !Number.isInteger(value) || (Math.abs(value) < 10 && this.unit !== "%") ? 1 : 0;
  }

  #rounded(value) {
    if (this.inDecibels || (Math.abs(value) < 10 && this.unit !== "%")) return Number(value.toFixed(1));
    return Math.round(Number(value.toPrecision(3)));
  }
}
