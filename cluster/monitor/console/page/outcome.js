// What has become of an order, in words.

import { contract, fullTitle, spaced, strategy, whole } from "./format.js";

const CANCELS = {
  user: "you asked",
  disconnect: "your last connection ended",
  self_trade: "it would have traded with your own order",
  killed: "the operator has stopped your trading",
  ioc: "an IOC order does not wait, and no more could trade at once",
  fok: "a FOK order fills whole or not at all",
  no_market: "a market order does not wait, and nothing more was on offer",
  opg: "the opening is over",
  aoc: "the auction or hold that it answered is over",
  auction: "others took that much in the auction",
  expired: "its time ran out, or its series expired",
  price_through: "its limit was too far through the market",
  collateral: "your collateral does not cover it",
  protection: "price protection lets it go no further",
  range: "it would have traded outside the trade range",
  no_bid: "nobody is bidding",
  unopened: "the series did not open",
  close: "the day has ended",
};
const WAITS = {
  resting: "waiting on the book for somebody to trade at your price",
  queued: "waiting for the series to open",
  managed: "waiting, since another exchange has a better price",
  held: "held briefly, so that others can respond",
  responding: "waiting for the auction or hold to end",
  waiting: "waiting for a midpoint",
  unelected: "waiting for the market to reach your stop",
  auction: "in an auction",
};

export const nameOf = ({ legs, symbol }) =>
  legs?.length ? `${contract(legs[0].symbol).root} ${strategy(legs)}` : fullTitle(symbol);

// The [participant, id] of each order that an event is about.
export const ordersIn = (event) =>
  event.type === "trade" ? [[event.buyer, event.buy_id], [event.seller, event.sell_id]] : [[event.by, event.id]];

// The same event can come as a command's answer and on the stream.
export const identity = ({ type, symbol, match, left, qty, price }) => JSON.stringify([type, symbol, match, left, qty, price]);

// The participant's side of the trade, from its row in the answer to `fills`.
export function asTrade(by, { id, symbol, side, price, qty, match, fee }) {
  return { type: "trade", symbol, price, qty, match, [`${side}er`]: by, [`${side}_id`]: id, [`${side}_fee`]: fee };
}

function fillsOf(order, events) {
  const types = order.legs?.length ? ["complex_fill"] : ["trade", "routed"];
  return events.filter(({ type }) => types.includes(type));
}

const total = (amounts) => amounts.reduce((sum, amount) => sum + +(amount ?? 0), 0);
const filled = (order, events) => total(fillsOf(order, events).map(({ qty }) => qty));

// The page may have missed the order's first fills, or know of a spread's only by its legs.
function isFilled(order, events) {
  const [leg] = order.legs ?? [];
  const isLast = (event) => (event.type === "trade" ? event[`${order.side}_left`] : event.left) === 0;
  const packages = leg ? filled(leg, events.filter(({ symbol }) => symbol === leg.symbol)) / leg.ratio : 0;
  return Math.max(filled(order, events), packages) >= order.qty || fillsOf(order, events).some(isLast);
}

// One word for an order that is no longer open.
export function ending(order, events) {
  const last = events.findLast(({ type }) => type === "rejected" || type === "cancelled");
  return last?.type ?? (isFilled(order, events) ? "filled" : "ended");
}

function dealt(order, events) {
  const byPrice = new Map();
  for (const { price, qty } of fillsOf(order, events)) byPrice.set(price, (byPrice.get(price) ?? 0) + qty);
  if (!byPrice.size) return "";
  const isSpread = Boolean(order.legs?.length);
  const lots = [...byPrice].map(([price, qty]) => `${whole(qty)} at ${isSpread ? "a net of " : ""}${price}`);
  const fee = total(events.map((event) => (event.buy_id === order.id ? event.buy_fee : event.sell_fee)));
  const amount = Math.abs(fee).toFixed(6).replace(/0{1,4}$/, "");
  const charge = fee ? `, with a ${fee > 0 ? "fee" : "rebate"} of ${amount}` : "";
  return `${isSpread ? "Filled" : order.side === "buy" ? "Bought" : "Sold"} ${lots.join(" and ")}${charge}.`;
}

// `open` is its row among the open orders, if it has one.
export function inWords(order, events, { open, isOver }) {
  const rejected = events.find(({ type }) => type === "rejected");
  if (rejected) return `Rejected: ${rejected.text}.`;
  const cancels = events
    .filter(({ type }) => type === "cancelled")
    .map(({ qty, reason }) => `Cancelled ${whole(qty)}, because ${CANCELS[reason] ?? `of ${spaced(reason)}`}.`);
  // The events can be ahead of the row.
  const word = ending(order, events);
  const left = open && word === "ended" && Math.min(open.left, order.qty - filled(order, events));
  const rest = left ? `${whole(left)} ${left === 1 ? "is" : "are"} ${WAITS[open.state] ?? open.state}.` : "";
  const untold = isOver && word === "ended" ? "It is no longer open, and Why? tells how it ended." : "";
  const said = [dealt(order, events), ...cancels, rest, untold].filter(Boolean).join(" ");
  return said || (word === "filled" ? "Filled." : "Accepted.");
}
