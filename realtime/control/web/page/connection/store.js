// The values that the page shows. They are Talkover's own, except under a finger or while a move is on its way.

export class Store {
  #truth = {};
  #pending = new Map(); // name -> { value, serial }
  #held = new Set();
  #watchers = [];
  #serial = 0;
  #heard = 0;

  constructor(connection) {
    this.connection = connection;
  }

  get(name) {
    return this.#pending.get(name)?.value ?? this.#truth[name];
  }

  set(name, value) {
    if (value === this.get(name)) return;
    const serial = ++this.#serial;
    if (this.connection.send({ set: name, value, serial })) this.#pending.set(name, { value, serial });
    this.#settle();
  }

  hold(name) {
    this.#held.add(name);
    this.#pending.set(name, { value: this.get(name), serial: this.#pending.get(name)?.serial ?? 0 });
  }

  release(name) {
    this.#held.delete(name);
    this.#settle();
  }

  watch(name, show) {
    this.#watchers.push({ name, show, shown: undefined });
  }

  receive({ values = this.#truth, heard = this.#heard }) {
    this.#truth = values;
    this.#heard = heard;
    this.#settle();
  }

  startOver() {
    this.#pending.clear();
    this.#held.clear();
    this.#serial = this.#heard = 0;
    this.#settle();
  }

  isHeld(name) {
    return this.#held.has(name);
  }

  #settle() {
    for (const [name, { serial }] of this.#pending) {
      if (serial <= this.#heard && !this.#held.has(name)) this.#pending.delete(name);
    }
    for (const watcher of this.#watchers) {
      const value = this.get(watcher.name);
      if (value !== watcher.shown) watcher.show((watcher.shown = value));
    }
  }
}
