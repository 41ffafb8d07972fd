// The tables around the chain.

import { badge, byId, cells, contract, money, set, table, title, whole } from "./draw.js";

const MOST_CLASSES = 300;
const SIDES = { buy: "bid", sell: "ask" };
const time = new Intl.DateTimeFormat("en-GB", { hour: "2-digit", minute: "2-digit", second: "2-digit", fractionalSecondDigits: 3 });

export function classes(all, shown) {
  const typed = byId("filter").value.trim().toUpperCase();
  const found = all.filter(([symbol]) => symbol.toUpperCase().startsWith(typed));
  const rows = found.slice(0, MOST_CLASSES).map(([symbol, state, series]) => ({
    key: symbol,
    chosen: symbol === shown,
    cells: [[symbol, `text dot ${state}`], [whole(series), "dim"]],
  }));
  if (found.length > rows.length) rows.push({ cells: [[`${whole(found.length - rows.length)} more: type to find one`, "note"]] });
  set(byId("class-count"), [whole(all.length)]);
  table("classes", rows, all.length ? "None starts so" : "Nothing is listed");
}

export function stock(symbol, { quotes, state, settings }) {
  const { bid, ask, last, away_bid, away_ask } = quotes[symbol];
  cells(byId("stock"), "span", [
    [symbol, "name"],
    badge(state),
    [bid?.[0], "bid"],
    [ask?.[0], "ask"],
    [last && `last ${last}`],
    [away_bid || away_ask ? `away ${away_bid ?? "–"} × ${away_ask ?? "–"}` : "", "dim"],
  ]);
  const { allocation, protection, ticks, currency, lead_maker } = settings;
  const lead = lead_maker && allocation === "pro-rata" ? ` · lead maker ${lead_maker}` : "";
  set(byId("rules"), [`${allocation} allocation${lead} · protection ${protection} · ${ticks} ticks · ${currency}`, "dim"]);
  byId("open").disabled = state !== "closed";
  byId("halt").disabled = state !== "open";
  byId("resume").disabled = state !== "halted";
  byId("close").disabled = state === "closed";
  byId("expire").disabled = state !== "closed";
}

export function series(symbol, { quotes, depth: [bids, asks], trades }) {
  set(byId("chosen"), [`${contract(symbol)?.root ?? ""} ${title(symbol)}`.trim()]);
  byId("chosen").title = symbol;
  set(byId("chosen-state"), badge(quotes[symbol].state));
  const most = Math.max(...[...bids, ...asks].map(([, qty]) => qty));
  const levels = Array.from({ length: Math.max(bids.length, asks.length) }, (_, index) => {
    const [[bid, bidQty], [ask, askQty]] = [bids[index] ?? [], asks[index] ?? []];
    const bar = (qty, kind) => [whole(qty), `bar ${kind}`, (qty ?? 0) / most];
    return { cells: [bar(bidQty, "buying"), [bid, "bid"], [ask, "ask"], bar(askQty, "selling")] };
  });
  table("depth", levels, "Nothing is shown");
  const tape = trades?.toReversed().map(({ at_ns, qty, price, taker, kind }) => ({
    cells: [[time.format(at_ns / 1e6), "text dim"], [kind, "state"], [whole(qty)], [price, SIDES[taker]]],
  }));
  table("trades", tape, trades ? "None yet" : "Market data does not answer");
}

export function imbalances({ imbalances, crossed }) {
  set(byId("crossed"), [crossed > imbalances.length ? `${imbalances.length} of ${whole(crossed)}` : ""]);
  const rows = imbalances.map(({ symbol, price, paired, surplus, side }) => ({
    key: symbol,
    cells: [[title(symbol), "text"], [price ?? "–"], [whole(paired)], [side ? `${whole(surplus)} ${side}` : "–", SIDES[side]]],
  }));
  table("imbalances", rows, "No series is waiting to cross");
}

export function auctions({ auctions }) {
  const rows = auctions.map(({ symbol, side, qty, price }) => ({
    key: symbol,
    cells: [[title(symbol), "text"], [`${side} ${whole(qty)}`, SIDES[side]], [price]],
  }));
  table("auctions", rows, "None is running");
}

// Such as "15 Jan 27 +50C -2×55C +60C". An expiry is named only where it changes.
function strategy(legs) {
  const words = legs.map(({ symbol, side, ratio }, index) => {
    const { expiry, strike, right } = contract(symbol);
    const when = index && expiry === contract(legs[index - 1].symbol).expiry ? "" : `${expiry} `;
    return `${when}${side === "buy" ? "+" : "-"}${ratio > 1 ? `${ratio}×` : ""}${strike}${right}`;
  });
  return words.join(" ");
}

export function strategies({ strategies }) {
  const rows = strategies.map(({ legs, bid, bid_qty, ask, ask_qty }) => ({
    cells: [[strategy(legs), "text"], [whole(bid_qty || null)], [bid, "bid"], [ask, "ask"], [whole(ask_qty || null)]],
  }));
  table("strategies", rows, "No complex order rests");
}

export function stops(symbol, waiting) {
  set(byId("stops-in"), [title(symbol)]);
  const rows = waiting?.map(({ by, side, qty, stop, price }) => ({
    cells: [[by, "text"], [`${side} ${whole(qty)}`, SIDES[side]], [stop], [price ?? "market"]],
  }));
  table("stops", rows, waiting ? "None waits" : "Only the operator sees these");
}

export function fees({ settings }) {
  const rows = Object.entries(settings.fees).map(([origin, amounts]) => ({
    cells: [[origin.replaceAll("_", " "), "text"], ...amounts.map((amount) => [amount, amount < 0 ? "bid" : ""])],
  }));
  table("fees", rows, "This class has none");
}

export function arm(symbol, makers) {
  set(byId("arm-class"), [symbol]);
  const rows = makers?.map(({ by, percent, limit, engaged }) => ({
    cells: [
      [by, "text"],
      ["", engaged ? "bar gauge full" : "bar gauge", engaged ? 1 : percent / limit],
      engaged ? ["engaged", "ask"] : [`${percent.toFixed(1)}%`],
      [`${+limit}%`, "dim"],
    ],
  }));
  table("arm", rows, makers ? "No quotes in this class" : "Log in to see this");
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
      [up ? note : "down", "text warn"],
      [rate === undefined ? "" : `${whole(rate)}/s`],
      [whole(lag)],
      [cpu === undefined ? "" : `${whole(100 * cpu)}%`, "dim"],
    ],
  }));
  table("processes", rows);
}
