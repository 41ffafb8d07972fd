// The option chain, one expiry at a time. Only the rows on screen exist and are asked for, so its length costs nothing.

import { byId, cells, resize, set } from "./draw.js";
import { badge, contract, title, whole } from "./format.js";

const ROW_PX = 26;
const SPARE_ROWS = 4;
const MOST_ROWS = 140;
const OUTER = ["State", "Last", "IV", "Delta"];
const QUOTE = ["Away", "Size", "Bid", "Ask", "Size", "Away"];
// The puts mirror the calls' outer columns, so that both quotes stand next to the strike.
const arrange = (right, outer, quote) => (right === "C" ? [...outer, ...quote] : [...quote, ...outer.toReversed()]);
// The prices that the keyboard's cursor visits, from left to right.
const STOPS = [["C", "Bid"], ["C", "Ask"], ["P", "Bid"], ["P", "Ask"]].map(([right, term]) => ({ right, term }));

const [chain, menu] = [byId("chain"), byId("expiry")];
const cursor = { row: 0, stop: 1 };
let expiries = [];
let rows = [];
let market = { quotes: {}, chosen: null, price: NaN };

// The expiry on screen stays there, if it is still listed.
export function list(symbols) {
  const before = expiries[menu.selectedIndex]?.key;
  const found = new Map();
  for (const symbol of symbols) {
    const { root, date, expiry, right, strike } = contract(symbol);
    const key = date + root;
    if (!found.has(key)) found.set(key, { key, date, title: `${root} ${expiry}`, strikes: new Map() });
    const { strikes } = found.get(key);
    strikes.set(strike, { strike, ...strikes.get(strike), [right]: symbol });
  }
  expiries = [...found.keys()].sort().map((key) => found.get(key));
  cells(menu, "option", expiries.map((each) => [each.title]));
  menu.selectedIndex = Math.max(0, expiries.findIndex((each) => each.key === before));
  menu.hidden = byId("centre").hidden = !expiries.length;
  listStrikes();
}

function listStrikes() {
  rows = [...(expiries[menu.selectedIndex]?.strikes.values() ?? [])].sort((one, other) => one.strike - other.strike);
  cursor.row = Math.max(0, Math.min(cursor.row, rows.length - 1));
  byId("chain-rows").style.height = rows.length ? `${rows.length * ROW_PX}px` : "";
}

// Scrolls to the strike nearest the stock's price, or without one to the middle strike, and gives a series there.
export function centre(price) {
  if (!rows.length) return null;
  const gap = (index) => Math.abs(rows[index].strike - price);
  cursor.row = rows.reduce((nearest, _, index) => (gap(index) < gap(nearest) ? index : nearest), rows.length >> 1);
  chain.scrollTop = (cursor.row + 0.5) * ROW_PX - chain.clientHeight / 2;
  return rows[cursor.row].C ?? rows[cursor.row].P;
}

function onScreen() {
  const first = Math.max(0, Math.floor(chain.scrollTop / ROW_PX) - SPARE_ROWS);
  const count = Math.min(MOST_ROWS, Math.ceil(chain.clientHeight / ROW_PX) + 2 * SPARE_ROWS);
  return [first, rows.slice(first, first + count)];
}

// The query for the rows on screen, or null if there are none.
export function wanted() {
  const [, shown] = onScreen();
  return shown.length ? { expiry: expiries[menu.selectedIndex].date, low: shown[0].strike, high: shown.at(-1).strike } : null;
}

const side = (price, qty, firm, colour) => (price == null ? [[""], [""]] : [[whole(qty)], [price, firm ? colour : "unfirm"]]);

function figures(right, quote) {
  if (!quote) return [];
  const outer = [
    quote.state === "open" ? [""] : badge(quote.state),
    [quote.last],
    [quote.iv == null ? "" : `${(100 * quote.iv).toFixed(quote.iv < 1 ? 1 : 0)}%`, "dim"],
    [quote.delta?.toFixed(2).replace("-0.00", "0.00"), "dim"],
  ];
  return arrange(right, outer, [
    [quote.away_bid, "dim"],
    ...side(quote.bid, quote.bid_qty, quote.bid_firm, "bid"),
    ...side(quote.ask, quote.ask_qty, quote.ask_firm, "ask").reverse(),
    [quote.away_ask, "dim"],
  ]);
}

function drawHalf(half, right, row, hasCursor) {
  const symbol = row[right];
  const values = figures(right, market.quotes[symbol]);
  const stop = STOPS[cursor.stop];
  cells(half, "span", arrange(right, OUTER, QUOTE).map((term, index) => {
    const [text, kind = ""] = values[index] ?? [];
    return [text, hasCursor && stop.right === right && stop.term === term ? `${kind} cursor` : kind, { term }];
  }));
  half.classList.add("leg");
  half.classList.toggle("in-the-money", right === "C" ? row.strike < market.price : row.strike > market.price);
  half.classList.toggle("chosen", Boolean(symbol) && symbol === market.chosen);
  if (symbol) half.dataset.key = symbol;
  else delete half.dataset.key;
}

// `now` has the quotes, the chosen symbol and the stock's price.
export function draw(now = market) {
  market = now;
  const [first, shown] = onScreen();
  const elements = resize(byId("chain-rows"), "div", shown.length);
  shown.forEach((row, index) => {
    // A row keeps its element while it is on screen, so a scroll changes only the rows that come in.
    const element = elements[(first + index) % shown.length];
    element.className = "strike-row";
    element.style.top = `${(first + index) * ROW_PX}px`;
    const [calls, strike, puts] = resize(element, "div", 3);
    drawHalf(calls, "C", row, first + index === cursor.row);
    set(strike, [row.strike, "strike", { term: "Strike" }]);
    drawHalf(puts, "P", row, first + index === cursor.row);
  });
  const above = rows.findIndex((row) => row.strike > market.price);
  byId("money").hidden = above < 1;
  byId("money").style.top = `${above * ROW_PX}px`;
}

// To take the ask is to buy, and to hit the bid is to sell.
function offer(symbol, term) {
  const quote = market.quotes[symbol];
  if (term === "Ask") return { symbol, side: "buy", price: quote?.ask };
  return term === "Bid" ? { symbol, side: "sell", price: quote?.bid } : { symbol };
}

const underCursor = () => offer(rows[cursor.row]?.[STOPS[cursor.stop].right], STOPS[cursor.stop].term);

function move(key) {
  const page = Math.floor(chain.clientHeight / ROW_PX);
  const down = { ArrowUp: -1, ArrowDown: 1, PageUp: -page, PageDown: page, Home: -Infinity, End: Infinity }[key];
  const right = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (!rows.length || !(down || right)) return false;
  const within = (value, least, most) => Math.max(least, Math.min(value, most));
  cursor.row = within(cursor.row + (down ?? 0), 0, rows.length - 1);
  cursor.stop = within(cursor.stop + (right ?? 0), 0, STOPS.length - 1);
  chain.scrollTop = within(chain.scrollTop, (cursor.row + 1) * ROW_PX - chain.clientHeight, cursor.row * ROW_PX);
  draw();
  const { symbol, side, price } = underCursor();
  set(byId("cursor"), [symbol ? `${side} ${title(symbol)} at ${price ?? "no price"}` : "Not listed", "spoken"]);
  return true;
}

// `pick` is given an offer and the event that picked it. `refresh` asks for the rows that have come on screen.
export function connect({ pick, refresh }) {
  const recentre = () => (centre(market.price), draw(), refresh());
  menu.onchange = () => (listStrikes(), recentre());
  byId("centre").onclick = recentre;
  chain.onscroll = () => draw();
  chain.onscrollend = refresh;
  chain.onclick = (event) => {
    const symbol = event.target.closest("[data-key]")?.dataset.key;
    if (!symbol) return;
    const { term } = event.target.dataset;
    const stop = STOPS.findIndex((each) => each.right === contract(symbol).right && each.term === term);
    cursor.row = rows.findIndex((row) => row.C === symbol || row.P === symbol);
    if (stop >= 0) cursor.stop = stop;
    pick(offer(symbol, term), event);
  };
  chain.onkeydown = (event) => {
    if (event.key === "Enter" && underCursor().symbol) pick(underCursor(), event);
    else if (!move(event.key)) return;
    event.preventDefault();
  };

  const [calls, strike, puts] = resize(byId("chain-head"), "div", 3);
  for (const [half, right] of [[calls, "C"], [puts, "P"]]) {
    half.className = "leg";
    cells(half, "span", arrange(right, OUTER, QUOTE).map((term) => [term === "State" ? "" : term, "", { term }]));
  }
  set(strike, ["Strike", "strike", { term: "Strike" }]);
}
