// A participant's orders: sending them, listing them, cancelling them, and saying how the latest one went.

import * as api from "./api.js";
import { byId, set, table } from "./draw.js";
import { COLOURS, whole } from "./format.js";
import { asTrade, ending, identity, inWords, nameOf, ordersIn } from "./outcome.js";
import { askWhy } from "./why.js";

const MOST_OPEN = 200;
const MOST_ENDED = 20;
// An id names one live order in a symbol. A spread's symbol is its underlying.
const keyOf = ({ by, id, symbol }) => JSON.stringify([by, id, symbol]);
// Each has the `order`, its `events` by identity, its row if it is `open`, and whether it `isOver`. One that this page
// has sent has `answeredMs`, which is infinite while it is being sent, and may be `inDoubt`. The newest is last.
const known = new Map();
let latest = null; // The one under the ticket.
let turn = 0; // Only the last command to be sent may write under the ticket.
let changed = () => {};

export const connect = (onChange) => (changed = onChange);

export function forget() {
  known.clear();
  latest = null;
  turn++;
  say("");
  byId("outcome").hidden = true;
}

function remember(order) {
  const key = keyOf(order);
  // Its id has been used again, unless it is one of this page's, which has arrived late.
  if (known.get(key)?.isOver && !known.get(key).answeredMs) known.delete(key);
  if (!known.has(key)) known.set(key, { events: new Map(), open: null });
  return Object.assign(known.get(key), { order, isOver: false });
}

function note(event, entries) {
  for (const [by, id] of ordersIn(event)) {
    for (const { order, events } of entries) {
      if (order.id !== id || order.by !== by) continue;
      if ([order, ...(order.legs ?? [])].some(({ symbol }) => symbol === event.symbol)) events.set(identity(event), event);
    }
  }
}

export function hear(events) {
  const entries = [...known.values()];
  // A rejection may be of a cancel, which leaves the order as it was.
  for (const event of events) if (event.type !== "rejected") note(event, entries);
}

// The operator gets no reports on an order that it has left in another's name, so the fills stand in for them.
export function hearOfFills(by, fills) {
  const sent = [...known.values()].filter(({ answeredMs }) => answeredMs);
  for (const fill of fills) if (fill.match) note(asTrade(by, fill), sent);
}

// `retry` is for a command that has had no answer.
function say(text, kind, retry) {
  byId("outcome").hidden = false;
  set(byId("answer"), [text, kind]);
  Object.assign(byId("retry"), { hidden: !retry, onclick: retry });
}

// Sends an order or its cancel.
async function submit(command, entry, send = api.sender(command)) {
  const mine = ++turn;
  const tell = (...words) => mine === turn && say(...words);
  const sent = command.type === "cancel" ? {} : entry; // The fate of a cancel is not that of its order.
  latest = null;
  sent.answeredMs = Infinity;
  tell("Sending…", "dim");
  byId("why-last").onclick = () => askWhy(command.by, command.id);
  try {
    const events = await send(() => tell("No answer yet. Trying again…", "warn"));
    sent.inDoubt = false;
    hear(events);
    const rejected = events.find(({ type }) => type === "rejected");
    if (rejected) sent.events?.set("rejected", rejected);
    if (rejected) tell(`Rejected: ${rejected.text}.`, "ask");
    else if (mine === turn) latest = entry;
  } catch (error) {
    sent.inDoubt = error.isInDoubt;
    if (!error.isInDoubt) sent.events?.set("rejected", { type: "rejected", text: error.message });
    tell(`${error.message}.`, "ask", error.isInDoubt ? () => submit(command, entry, send) : null);
  }
  sent.answeredMs = performance.now();
  drawLatest();
  changed();
}

export const place = (order, underlying) => submit(order, remember({ symbol: underlying, ...order }));
const cancel = ({ by, id, symbol }) => submit({ type: "cancel", by, id, symbol }, known.get(keyOf({ by, id, symbol })));

function drawLatest() {
  if (latest) say(`${nameOf(latest.order)}: ${inWords(latest.order, [...latest.events.values()], latest)}`);
}

function row(order, left, state, isOpen) {
  const side = order.side ?? "buy";
  const stop = order.stop ? `, stop ${order.stop}` : "";
  return {
    // A side of a Standard quote has no id.
    key: JSON.stringify([keyOf(order), side, isOpen]),
    cells: [
      [nameOf(order), isOpen ? "text" : "text dim"],
      [`${side} ${whole(order.qty)} at ${order.price ?? "market"}${stop}`, isOpen ? COLOURS[side] : "dim"],
      [whole(left)],
      [state, isOpen ? "" : "dim", { term: isOpen ? "Order state" : "Ended" }],
      isOpen && order.id ? ["Cancel", "link", { press: () => cancel(order) }] : [""],
      order.id ? ["Why?", "link", { press: () => askWhy(order.by, order.id), term: "Why?" }] : [""],
    ],
  };
}

function lastWord({ order, events, inDoubt }) {
  const word = ending(order, [...events.values()]);
  return inDoubt && word === "ended" ? "unknown" : word;
}

// Takes the answer to an `orders` query, and the time at which it was asked.
export function show(listed, askedMs) {
  const all = listed.orders.map((order) => ({ ...order, by: listed.by }));
  const open = all.slice(0, MOST_OPEN);
  const its = () => [...known].filter(([, { order }]) => order.by === listed.by);
  const stillOpen = new Map(all.map((order) => [keyOf(order), order]));
  for (const order of open) if (order.id) remember(order);
  for (const [key, entry] of its()) {
    entry.open = stillOpen.get(key);
    if (entry.open) entry.inDoubt = false;
    // The list cannot speak for an order that was sent after it was asked for, or that may be on a later page.
    const isMissing = !entry.open && !(entry.answeredMs > askedMs);
    const isOver = isMissing && (entry.isOver || !listed.next || lastWord(entry) !== "ended");
    if (isOver && !entry.isOver) {
      known.delete(key); // So that it comes last, however long it had rested.
      known.set(key, entry);
    }
    entry.isOver = isOver;
  }

  const unlisted = its().filter(([, entry]) => !entry.open);
  for (const [key] of unlisted.splice(0, unlisted.length - MOST_ENDED)) known.delete(key);
  const ended = unlisted.map(([, entry]) => entry).filter(({ isOver }) => isOver);
  const rows = [
    ...open.map((order) => row(order, order.left, order.kind === "quote" ? "quote" : order.state, true)),
    ...ended.toReversed().map((entry) => row(entry.order, null, lastWord(entry), false)),
  ];
  const count = listed.next || listed.orders.length > open.length ? `first ${open.length}` : open.length;
  set(byId("orders-of"), [`${count} open`]);
  table("orders", rows, "You have no orders. Click a price in the chain to start one.");
  drawLatest();
}
