// Keeps a participant's orders, fills, positions and profit on screen.

import * as api from "./api.js";
import { byId, set, table } from "./draw.js";
import { COLOURS, cents, clock, fullTitle, whole } from "./format.js";
import * as orders from "./orders.js";
import { complain, poll } from "./poll.js";
import { askWhy } from "./why.js";

const PERIOD_MS = 3000;
const MOST_FILLS = 50;
let participant = null;
let hasNews = false;
let isExposed = false; // An order's state and a position's worth can change with no report.
let stopListening = () => {};

const gain = (amount) => (amount > 0 ? "bid" : amount < 0 ? "ask" : "");

function drawFills(by, fills) {
  const rows = fills.toReversed().map(({ at_ns, id, symbol, side, qty, price }) => ({
    cells: [
      [fullTitle(symbol), "text"],
      [`${side === "buy" ? "bought" : "sold"} ${whole(qty)} at ${price}`, COLOURS[side]],
      [clock(at_ns / 1e6), "dim"],
      id ? ["Why?", "link", { press: () => askWhy(by, id), term: "Why?" }] : [""],
    ],
  }));
  table("fills", rows, "Nothing has filled yet.");
}

function drawProfit({ symbols, total, realised, next }) {
  const rows = symbols.map((held) => ({
    cells: [
      [fullTitle(held.symbol), "text"],
      [whole(held.qty)],
      [cents(held.average_price)],
      [cents(held.mark), "dim"],
      [`${cents(held.total)}${held.currency === "USD" ? "" : ` ${held.currency}`}`, gain(held.total)],
    ],
  }));
  if (next) rows.push({ cells: [["There are more. The profit above counts them all.", "note"]] });
  table("positions", rows, "You hold nothing.");
  set(byId("profit"), [`profit ${cents(total)} USD, of which ${cents(realised)} is realised`, gain(total)]);
}

// Each query is journalled, so a page with nothing at stake asks none.
async function refresh() {
  const by = participant;
  if (!by || !(hasNews || isExposed || by !== api.login())) return;
  [hasNews, isExposed] = [false, true];
  const askedMs = performance.now();
  const open = await api.get("orders", { by }); // First, so that the fills account for any order that has gone.
  const [{ fills }, profit] = await Promise.all([api.get("fills", { by, last: MOST_FILLS }), api.get("profit", { by })]);
  if (by !== participant) return;
  isExposed = open.orders.length > 0 || profit.symbols.some(({ qty }) => qty);
  if (by !== api.login()) orders.hearOfFills(by, fills);
  orders.show(open, askedMs);
  drawFills(by, fills);
  drawProfit(profit);
}

const refreshNow = poll(refresh, PERIOD_MS);
const noteNews = () => ((hasNews = true), refreshNow());
orders.connect(noteNews);

// The operator may look at anybody's. One participant's rows never stand under another's name.
export function show(name) {
  participant = name;
  orders.show({ by: null, orders: [] });
  drawFills(name, []);
  drawProfit({ symbols: [], total: 0, realised: 0 });
  noteNews();
}

// For a new login, or with null for none.
export function begin(name) {
  stopListening();
  orders.forget();
  show(name);
  stopListening = name ? api.listen(hear, (text) => complain(hear, text)) : () => {};
}

// The answers to this page's own queries are no news.
function hear(events) {
  orders.hear(events);
  if (!events.length || events.some(({ type }) => !["orders", "fills", "profit"].includes(type))) noteNews();
}
