// A participant's orders: sending them, listing them, cancelling them, and saying how the latest one went.

import * as api from "./api.js";
import { byId, set, table } from "./draw.js";
import { COLOURS, whole } from "./format.js";
import { ending, identity, inWords, nameOf, ordersIn } from "./outcome.js";
import { askWhy } from "./why.js";

const MOST_OPEN = 200;
const MOST_ENDED = 20;
const keyOf = (by, id) => JSON.stringify([by, id]);
const known = new Map(); // Each has the `order`, its `events` by identity, and its row if it is `open`. The newest is last.
let latest = null; // The one under the ticket.
let changed = () => {};

export const connect = (onChange) => (changed = onChange);

export function forget() {
  known.clear();
  latest = null;
  byId("outcome").hidden = true;
  show({ by: null, orders: [] });
}

function remember(order) {
  const key = keyOf(order.by, order.id);
  if (!known.has(key)) known.set(key, { order, events: new Map(), open: null });
  return known.get(key);
}

export function hear(events) {
  for (const event of events) {
    // A rejection on the stream may be of a cancel, which leaves the order as it was.
    if (event.type === "rejected") continue;
    for (const [by, id] of ordersIn(event)) known.get(keyOf(by, id))?.events.set(identity(event), event);
  }
}

function say(text, kind) {
  byId("outcome").hidden = false;
  set(byId("answer"), [text, kind]);
}

// Sends an order or its cancel. It gives the rejection, if there is one.
async function submit(command, entry) {
  latest = null;
  say("Sending…", "dim");
  byId("why-last").onclick = () => askWhy(command.by, command.id);
  try {
    const events = await api.send(command);
    hear(events);
    const rejected = events.find(({ type }) => type === "rejected");
    if (rejected) say(inWords(entry.order, [rejected]), "ask");
    else latest = entry;
    return rejected;
  } catch (error) {
    say(error.status ? `${error.message}.` : "No answer came. Look at your orders and fills before you send it again.", "ask");
  } finally {
    changed();
  }
}

export async function place(order) {
  const entry = remember(order);
  entry.isSending = true;
  const rejected = await submit(order, entry);
  entry.isSending = false;
  if (rejected) entry.events.set("rejected", rejected);
  drawLatest();
}

async function cancel({ by, id, symbol }) {
  await submit({ type: "cancel", by, id, symbol }, known.get(keyOf(by, id)));
  drawLatest();
}

function drawLatest() {
  if (latest) say(`${nameOf(latest.order)}: ${inWords(latest.order, [...latest.events.values()], latest.open)}`);
}

function row(order, left, state, isOpen) {
  const side = order.side ?? "buy";
  const stop = order.stop ? `, stop ${order.stop}` : "";
  return {
    // A side of a Standard quote has no id.
    key: JSON.stringify([order.by, order.id ?? [order.symbol, side], isOpen]),
    cells: [
      [nameOf(order), isOpen ? "text" : "text dim"],
      [`${side} ${whole(order.qty)} at ${order.price ?? "market"}${stop}`, isOpen ? COLOURS[side] : "dim"],
      [whole(left)],
      [state, isOpen ? "" : "dim"],
      isOpen && order.id ? ["Cancel", "link", { press: () => cancel(order) }] : [""],
      order.id ? ["Why?", "link", { press: () => askWhy(order.by, order.id), term: "Why?" }] : [""],
    ],
  };
}

// Takes the answer to an `orders` query.
export function show(listed) {
  const open = listed.orders.slice(0, MOST_OPEN).map((order) => ({ ...order, by: listed.by }));
  const stillOpen = new Set(listed.orders.map(({ id }) => id));
  for (const entry of known.values()) if (entry.order.by === listed.by) entry.open = null;
  for (const order of open) if (order.id) remember(order).open = order;

  const ended = [...known].filter(([, { order, isSending }]) => order.by === listed.by && !isSending && !stillOpen.has(order.id));
  for (const [key] of ended.splice(0, ended.length - MOST_ENDED)) known.delete(key);
  const rows = [
    ...open.map((order) => row(order, order.left, order.kind === "quote" ? "quote" : order.state, true)),
    ...ended.toReversed().map(([, { order, events }]) => row(order, null, ending(order, [...events.values()]), false)),
  ];
  const count = listed.next || listed.orders.length > open.length ? `first ${open.length}` : open.length;
  set(byId("orders-of"), [`${count} open`]);
  table("orders", rows, "You have no orders. Click a price in the chain to start one.");
  drawLatest();
}
