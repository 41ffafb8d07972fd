// The option chain. Only the rows on screen exist and are asked for, so its length costs nothing.

import { badge, byId, cells, contract, resize, set, whole } from "./draw.js";

const ROW_PX = 22;
const MOST_ROWS = 140;
const HEADINGS = ["", "Last", "Away", "Size", "Bid", "Ask", "Size", "Away"];

let rows = []; // An expiry's title, and then each of its strikes.
let titles = [];

export function list(symbols) {
  const expiries = new Map();
  for (const symbol of symbols) {
    const { order, root, expiry, right, strike } = contract(symbol);
    if (!expiries.has(order)) expiries.set(order, { title: `${root}  ${expiry}`, strikes: new Map() });
    const { strikes } = expiries.get(order);
    strikes.set(strike, { strike, ...strikes.get(strike), [right]: symbol });
  }
  rows = [...expiries.keys()].sort().flatMap((order) => {
    const { title, strikes } = expiries.get(order);
    return [{ title }, ...[...strikes.values()].sort((one, other) => one.strike - other.strike)];
  });
  titles = rows.flatMap((row, index) => (row.title ? [index] : []));
  cells(byId("expiry"), "option", titles.map((index) => [rows[index].title]));
  byId("expiry").hidden = !titles.length;
  byId("chain-rows").style.height = `${rows.length * ROW_PX}px`;
}

// Scrolls to an expiry's strike nearest the stock's price, or to its middle one, and gives a series there.
export function show(expiry, price) {
  if (!rows.length) return null;
  const start = titles[expiry];
  const strikes = rows.slice(start + 1, titles[expiry + 1]);
  const above = strikes.findIndex((row) => row.strike >= price);
  const index = above < 0 ? strikes.length >> 1 : above;
  const centred = (start + index + 1) * ROW_PX - byId("chain").clientHeight / 2;
  byId("chain").scrollTop = Math.max(start * ROW_PX, centred);
  return strikes[index].C ?? strikes[index].P;
}

function onScreen() {
  const { scrollTop, clientHeight } = byId("chain");
  const first = Math.max(0, Math.floor(scrollTop / ROW_PX) - 4);
  return [first, rows.slice(first, first + Math.min(MOST_ROWS, Math.ceil(clientHeight / ROW_PX) + 8))];
}

export const wanted = () => onScreen()[1].flatMap((row) => [row.C, row.P]).filter(Boolean);

function side(shown, kind) {
  const [price, qty, firm] = shown ?? [];
  return price == null ? [[""], [""]] : [[whole(qty)], [price, firm ? kind : "unfirm"]];
}

function leg(quote) {
  if (!quote) return HEADINGS.map(() => [""]);
  return [
    quote.state === "open" ? [""] : badge(quote.state),
    [quote.last],
    [quote.away_bid, "dim"],
    ...side(quote.bid, "bid"),
    ...side(quote.ask, "ask").reverse(),
    [quote.away_ask, "dim"],
  ];
}

// The puts mirror the calls' outer columns, so that both quotes stand next to the strike.
const forPuts = ([state, last, ...quote]) => [...quote, last, state];

export function draw(quotes, chosen, price) {
  const [first, shown] = onScreen();
  const elements = resize(byId("chain-rows"), "div", shown.length);
  shown.forEach((row, index) => {
    // A row keeps its element while it is on screen, so a scroll changes only the rows that come in.
    const element = elements[(first + index) % shown.length];
    element.className = row.title ? "strike-row title" : "strike-row";
    element.style.top = `${(first + index) * ROW_PX}px`;
    const [calls, strike, puts] = resize(element, "div", 3);
    set(strike, [row.title ?? row.strike, "strike"]);
    for (const [half, symbol, inTheMoney] of [[calls, row.C, row.strike < price], [puts, row.P, row.strike > price]]) {
      cells(half, "span", half === puts ? forPuts(leg(quotes[symbol])) : leg(quotes[symbol]));
      half.className = `leg ${half === puts ? "puts" : "calls"}${inTheMoney ? " in-the-money" : ""}${symbol && symbol === chosen ? " chosen" : ""}`;
      if (symbol) half.dataset.key = symbol;
      else delete half.dataset.key;
    }
  });
}

export function followScroll() {
  const top = Math.ceil(byId("chain").scrollTop / ROW_PX);
  byId("expiry").selectedIndex = titles.findLastIndex((index) => index <= top);
}

const [calls, strike, puts] = resize(byId("chain-head"), "div", 3);
calls.className = "leg calls";
puts.className = "leg puts";
cells(calls, "span", HEADINGS.map((heading) => [heading]));
cells(puts, "span", forPuts(HEADINGS).map((heading) => [heading]));
set(strike, ["Strike", "strike"]);
