// The WebSocket to Talkover. It notices a dead connection within a second, and comes back by itself.

const SILENCE_MS = 900;
const OPENING_MS = 3000;
const RETRY_MS = 500;
const ALIVE_MS = 500;

export class Connection {
  #socket = null;
  #timer = 0;
  #sentAt = 0;
  #clockMs = 0; // Talkover's, in its latest frame

  constructor(onMessage, onLost, onWaking) {
    this.onMessage = onMessage;
    this.onLost = onLost;
    // A page that nobody sees costs the broadcast machine nothing.
    document.addEventListener("visibilitychange", () => {
      if (document.hidden) return this.#close();
      onWaking();
      this.#open();
    });
    this.#open();
  }

  // Nothing is queued: a move made while the connection was down must not reach the air later. The network may still
  // hold one back, so each says until when it is good, which is when this page would give up the connection.
  send(request) {
    if (this.#socket?.readyState !== WebSocket.OPEN) return false;
    this.#socket.send(JSON.stringify({ ...request, until_ms: this.#clockMs + SILENCE_MS }));
    this.#sentAt = performance.now();
    return true;
  }

  #open() {
    this.#close();
    this.#clockMs = 0;
    this.#socket = new WebSocket(`${location.origin.replace("http", "ws")}/page/link`);
    this.#socket.onclose = () => this.#lose();
    this.#socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      this.#clockMs = message.clock_ms ?? this.#clockMs;
      this.#after(SILENCE_MS, () => this.#lose());
      if (performance.now() - this.#sentAt > ALIVE_MS) this.send({});
      this.onMessage(message);
    };
    this.#after(OPENING_MS, () => this.#lose());
  }

  #close() {
    clearTimeout(this.#timer);
    if (!this.#socket) return;
    this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
    this.#socket = null;
  }

  #lose() {
    this.#close();
    this.onLost();
    this.#after(RETRY_MS, () => this.#retry());
  }

  // Browsers delay a WebSocket after each one that failed, by up to a minute. They do not delay a plain request.
  async #retry() {
    const request = new AbortController();
    this.#after(OPENING_MS, () => request.abort());
    const answered = await fetch("/?HOST_INFO", { signal: request.signal }).then(({ ok }) => ok, () => false);
    if (this.#socket || document.hidden) return;
    if (answered) this.#open();
    else this.#lose();
  }

  #after(delayMs, action) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, delayMs);
  }
}
