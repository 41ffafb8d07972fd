// The market's tables around the chain.

import { byId, cells, set, table } from "./draw.js";
import { COLOURS, badge, fullTitle, instant, money, spaced, strategy, title, whole } from "./format.js";

const MOST_CLASSES = 8; // Each is a stop for the Tab key.

export function classes(all, shown, showClass) {
  const typed = byId("filter").value.trim().toUpperCase();
  const found = all.filter(({ symbol }) => symbol.toUpperCase().startsWith(typed));
  const listed = found.slice(0, MOST_CLASSES).map(({ symbol, state }) => [
    symbol,
    `class ${state}${symbol === shown ? " chosen" : ""}`,
    { press: () => showClass(symbol) },
  ]);
  const more = found.length - listed.length;
  const note = more ? `and ${whole(more)} more` : found.length ? "" : all.length ? "None starts so" : "Nothing is listed";
  cells(byId("classes"), "span", [...listed, [note, "dim"]]);
}

const away = ({ away_bid, away_ask }) => (away_bid || away_ask ? `away ${away_bid ?? "–"} × ${away_ask ?? "–"}` : "");

export function stock({ symbol, stock: top, state, settings }) {
  const last = top.last && `last ${top.last}`;
  cells(byId("stock"), "span", [[symbol, "name"], badge(state), [top.bid, "bid"], [top.ask, "ask"], [last], [away(top), "dim"]]);
  const { allocation, protection, ticks, currency, lead_maker } = settings;
  const lead = lead_maker && allocation === "pro-rata" ? ` · lead maker ${lead_maker}` : "";
  set(byId("rules"), [`${allocation} allocation${lead} · protection ${protection} · ${ticks} ticks · ${currency}`, "dim"]);
}

// `pick` is given a price that is clicked in the depth.
export function book({ top, bids, asks, trades }, pick) {
  set(byId("chosen"), [fullTitle(top.symbol)]);
  byId("chosen").title = top.symbol;
  set(byId("chosen-state"), badge(top.state));
  set(byId("chosen-quote"), [away(top)]);
  const most = Math.max(...[...bids, ...asks].map(({ qty }) => qty));
  const size = (level, kind) => [whole(level?.qty), `bar ${kind}`, { share: (level?.qty ?? 0) / most }];
  const price = (level, colour, side) =>
    level ? [level.price, colour, { press: (event) => pick({ symbol: top.symbol, side, price: level.price }, event) }] : [""];
  const levels = Array.from({ length: Math.max(bids.length, asks.length) }, (_, index) => {
    const [bid, ask] = [bids[index], asks[index]];
    return { cells: [size(bid, "buying"), price(bid, "bid", "sell"), price(ask, "ask", "buy"), size(ask, "selling")] };
  });
  table("depth", levels, "Nothing is shown");
  const tape = trades?.toReversed().map(({ at_ns, qty, price, taker, kind }) => ({
    cells: [[instant(at_ns / 1e6), "text dim"], [kind, "state"], [whole(qty)], [price, COLOURS[taker]]],
  }));
  table("trades", tape, trades ? "None yet" : "Market data does not answer");
}

const series = (symbol, choose) => [title(symbol), "text", { press: () => choose(symbol) }];

export function imbalances({ imbalances, crossed }, choose) {
  set(byId("crossed"), [crossed > imbalances.length ? `${imbalances.length} of ${whole(crossed)}` : ""]);
  const rows = imbalances.map(({ symbol, price, paired, surplus, side }) => ({
    cells: [series(symbol, choose), [price ?? "–"], [whole(paired)], [side ? `${whole(surplus)} ${side}` : "–", COLOURS[side]]],
  }));
  table("imbalances", rows, "No series is waiting to cross");
}

export function auctions(running, choose) {
  const rows = running.map(({ symbol, side, qty, price }) => ({
    cells: [series(symbol, choose), [`${side} ${whole(qty)}`, COLOURS[side]], [price]],
  }));
  table("auctions", rows, "None is running");
}

export function strategies({ strategies }) {
  const rows = strategies.map(({ legs, bid, bid_qty, ask, ask_qty }) => ({
    cells: [[strategy(legs), "text"], [whole(bid_qty || null)], [bid, "bid"], [ask, "ask"], [whole(ask_qty || null)]],
  }));
  table("strategies", rows, "No complex order rests");
}

export function stops({ top, stops: waiting }) {
  set(byId("stops-in"), [title(top.symbol)]);
  const rows = waiting?.map(({ by, side, qty, stop, price }) => ({
    cells: [[by, "text"], [`${side} ${whole(qty)}`, COLOURS[side]], [stop], [price ?? "market"]],
  }));
  table("stops", rows, waiting ? "None waits" : "Only the operator sees these");
}

export function fees({ settings }) {
  const rows = Object.entries(settings.fees).map(([origin, amounts]) => ({
    cells: [[spaced(origin), "text"], ...amounts.map((amount) => [amount, amount < 0 ? "bid" : ""])],
  }));
  table("fees", rows, "This class has none");
}

export function arm({ symbol, arm: makers }) {
  set(byId("arm-class"), [symbol]);
  const rows = makers?.map(({ by, percent, limit, engaged }) => ({
    cells: [
      [by, "text"],
      ["", engaged ? "bar gauge full" : "bar gauge", { share: engaged ? 1 : percent / limit }],
      engaged ? ["engaged", "ask"] : [`${percent.toFixed(1)}%`],
      [`${+limit}%`, "dim"],
    ],
  }));
  table("arm", rows, makers ? "A maker that quotes in this class sees its own here" : "Log in to see this");
}

export function accounts(found) {
  const room = (amount) => [money(amount), amount < 0 ? "ask" : ""];
  const rows = found?.map(({ by, monitor, reserved, debit_room, locked, killed }) => ({
    cells: [
      [`${by}${killed ? " (killed)" : locked ? " (locked)" : ""}`, "text"],
      [money(reserved), "dim"],
      room(monitor - reserved),
      room(debit_room),
    ],
  }));
  table("accounts", rows, found ? "No limits are set" : found === null ? "Risk does not answer" : "Log in to see this");
}

export function processes(all) {
  const rows = all.map(({ name, up, note, rate, lag, cpu }) => ({
    cells: [
      [name, `text dot ${up ? (note ? "busy" : "open") : "down"}`],
      [up ? note : "down", "warn prose"],
      [rate == null ? "" : `${whole(rate)}/s`],
      [whole(lag)],
      [cpu == null ? "" : `${whole(100 * cpu)}%`, "dim"],
    ],
  }));
  table("processes", rows);
}
