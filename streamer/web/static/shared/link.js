// The page's side of feed.py, and its actions.

import { byId } from "./dom.js";

const STALE_S = 2.75; // with the page's own tick, numbers are gone within 3 s
const RESPONSE_TIMEOUT_S = 8; // a socket can look open long after the network has gone
const RETRY_S = 1;
const FAILURE_SHOWN_S = 8;

export const nowS = () => performance.now() / 1000;

export class Link {
  #listener;
  #socket;
  #timer;
  #askedS = 0;
  #serverClockOffsetS = 0;
  #lastFrameS = -Infinity;

  /** `listener` has receive(message) and render(), and may have rawLead(). Each connection starts afresh. */
  constructor(listener) {
    this.#listener = listener;
    this.#connect();
  }

  /** Whether the server is there, and the page has caught up with it. */
  get alive() {
    return nowS() - this.#lastFrameS < STALE_S;
  }

  /** Whether something stamped on the server's monotonic clock may still be shown as current. */
  isFresh(serverS) {
    return this.alive && nowS() + this.#serverClockOffsetS - serverS < STALE_S;
  }

  #connect() {
    const socket = (this.#socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/ws`));
    socket.onopen = () => this.#ask();
    socket.onclose = () => this.#retry();
    socket.onmessage = ({ data }) => this.#take(JSON.parse(data));
    this.#expectAnswer();
  }

  #take(frame) {
    // A frame is taken to be as old as the request for it, as it may have waited on the way.
    this.#serverClockOffsetS = frame.now_s - this.#askedS;
    if (frame.complete) this.#lastFrameS = this.#askedS;
    frame.messages.forEach((message) => this.#listener.receive(message));
    this.#ask();
    this.#listener.render();
  }

  #ask() {
    this.#askedS = nowS();
    this.#socket.send(this.#listener.rawLead?.() ?? "");
    this.#expectAnswer();
  }

  #expectAnswer() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#retry(), RESPONSE_TIMEOUT_S * 1000);
  }

  #retry() {
    clearTimeout(this.#timer);
    this.#socket.onopen = this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
    this.#lastFrameS = -Infinity;
    this.#timer = setTimeout(() => this.#connect(), RETRY_S * 1000);
    this.#listener.render();
  }
}

/** Throws an Error whose message is fit to show. */
async function request(path, options) {
  const response = await fetch(`/api/${path}`, options).catch(() => {
    throw new Error("the service does not answer");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** It has no timeout: a report of a long recording takes minutes. */
export const get = (path) => request(path);

export const post = (action, body) =>
  request(action, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(RESPONSE_TIMEOUT_S * 1000),
  });

let failureTimer;

/** Shows a notice for a few seconds. An empty text removes it. */
export function showFailure(text) {
  const notice = Object.assign(byId("failure"), { hidden: !text, textContent: text });
  clearTimeout(failureTimer);
  failureTimer = setTimeout(() => (notice.hidden = true), FAILURE_SHOWN_S * 1000);
}

/** Posts an action for each body, and says so on the page if one fails. */
export async function postEach(action, bodies) {
  const results = await Promise.allSettled(bodies.map((body) => post(action, body)));
  const failed = results.find((result) => result.status === "rejected");
  showFailure(failed ? `Not done: ${failed.reason.message}` : "");
}
