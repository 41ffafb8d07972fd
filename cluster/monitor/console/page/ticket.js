// The order ticket: which contract it is for, what its fields say, and the command that they make.

import { newId } from "./api.js";
import { byId, onSubmit, set, table } from "./draw.js";
import { COLOURS, cents, contract, fullTitle, title, whole } from "./format.js";

const MOST_LEGS = 8;
const MOST_RATIO = 99;
const SHARES = 100;
const form = byId("ticket");
const fields = form.elements;
let market = { underlying: null, currency: "" };
let symbol = null;
let legs = []; // Each has the price at which it was picked, if there was one.
let isSending = false;

const isSpread = () => fields.kind.value === "spread";
// What a field holds, or null if it is empty or does not go with this type of order.
const given = (name, read = String) => (fields[name].disabled || !fields[name].value.trim() ? null : read(fields[name].value.trim()));

export const participant = () => fields.by.value.trim();

// The size is selected, so that what is typed replaces it.
export function focus() {
  fields.qty.focus();
  fields.qty.select();
}

// Nothing that one login has typed is left for the next.
export function reset(name) {
  fields.by.defaultValue = name ?? "";
  form.reset();
  legs = [];
  draw();
}

// Legs belong to one class, so they go when another comes on screen.
export function showClass(underlying, currency) {
  if (underlying === market.underlying && currency === market.currency) return;
  if (underlying !== market.underlying) setLegs([]);
  market = { underlying, currency };
  draw();
}

// A price never outlives the contract that it was for.
export function follow(chosen) {
  if (chosen === symbol) return;
  symbol = chosen;
  if (!isSpread()) fields.price.value = "";
  fields.stop.value = "";
  draw();
}

// Takes a price that was picked. It says whether that became a leg.
export function fill({ symbol: picked, side, price }, asLeg) {
  if (asLeg && !isSpread()) beginSpread();
  if (isSpread() && contract(picked)) {
    setLegs([...legs.filter((leg) => leg.symbol !== picked), { symbol: picked, side, price, ratio: 1 }].slice(0, MOST_LEGS));
    return true;
  }
  if (fields.kind.value !== "paired") fields.kind.value = "limit";
  follow(picked);
  fields.side.value = side;
  fields.price.value = price ?? "";
  draw();
  return false;
}

// The single order on the ticket, if it has a price, becomes the first leg.
function beginSpread() {
  const price = fields.price.value.trim();
  fields.kind.value = "spread";
  setLegs(price && contract(symbol) ? [{ symbol, side: fields.side.value, price, ratio: 1 }] : []);
}

function changeKind() {
  const wasSpread = !byId("legs-table").hidden;
  if (isSpread() && !wasSpread) beginSpread();
  if (wasSpread && !isSpread()) fields.price.value = ""; // A net is not one contract's price.
  draw();
}

function setLegs(changed) {
  legs = changed;
  // In millionths, which are exact.
  const net = legs.reduce((sum, leg) => sum + (leg.side === "buy" ? 1 : -1) * leg.ratio * Math.round((leg.price ?? NaN) * 1e6), 0);
  if (isSpread()) fields.price.value = legs.length && Number.isFinite(net) ? (net / 1e6).toFixed(6).replace(/0{1,4}$/, "") : "";
  draw();
}

function drawLegs() {
  const change = (leg, terms) => () => setLegs(legs.map((each) => (each === leg ? { ...leg, ...terms } : each)));
  const rows = legs.map((leg) => ({
    key: leg.symbol,
    cells: [
      [leg.side, COLOURS[leg.side], { press: change(leg, { side: leg.side === "buy" ? "sell" : "buy" }) }],
      ["−", "", { press: change(leg, { ratio: Math.max(leg.ratio - 1, 1) }), term: "Ratio" }],
      [`${leg.ratio}×`, "", { term: "Ratio" }],
      ["+", "", { press: change(leg, { ratio: Math.min(leg.ratio + 1, MOST_RATIO) }), term: "Ratio" }],
      [title(leg.symbol), "text"],
      [leg.price, "dim"],
      ["Drop", "link", { press: () => setLegs(legs.filter((each) => each !== leg)) }],
    ],
  }));
  if (legs.length < 2) rows.push({ cells: [["Click an ask in the chain to buy a leg, or a bid to sell one.", "note"]] });
  if (legs.length === MOST_LEGS) rows.push({ cells: [[`A spread can have no more than ${MOST_LEGS} legs.`, "note"]] });
  table("legs", rows);
  byId("legs-table").hidden = !isSpread();
}

function worth(side, qty, price) {
  if (fields.kind.value === "market") return "A market order takes the prices that it finds.";
  if (price === null) return isSpread() ? "" : "Click an ask to buy or a bid to sell, or type a price.";
  const amount = qty * price * (isSpread() || contract(symbol) ? SHARES : 1) * (side === "buy" ? 1 : -1);
  if (!Number.isFinite(amount)) return "";
  return `You ${amount < 0 ? "receive at least" : "pay at most"} ${cents(Math.abs(amount))} ${market.currency}, before fees.`;
}

function draw() {
  const kind = fields.kind.value;
  const isSimple = kind === "limit" || kind === "market";
  fields.side.disabled = isSpread();
  fields.price.disabled = kind === "market";
  fields.tif.disabled = kind === "paired";
  fields.expires.disabled = !isSimple || fields.tif.value !== "gtd";
  for (const name of ["stop", "display", "min_qty"]) fields[name].disabled = !isSimple;
  byId("more").hidden = !isSimple;
  byId("more").open ||= Boolean(given("stop") ?? given("display") ?? given("min_qty")); // No term is sent unseen.

  const [side, qty, price] = [given("side") ?? "buy", given("qty", Number), given("price")];
  const what = isSpread() ? `Send ${whole(qty)} at net` : `${side === "buy" ? "Buy" : "Sell"} ${whole(qty)} at`;
  set(byId("contract"), [isSpread() ? `${market.underlying} spread` : symbol && (contract(symbol) ? fullTitle(symbol) : `${symbol} stock`)]);
  set(byId("price-label"), [isSpread() ? "Net price" : "Price"]);
  set(byId("send"), [`${what} ${kind === "market" ? "market" : (price ?? "…")}`, `primary ${isSpread() ? "" : `${side}ing`}`]);
  set(byId("worth"), [worth(side, qty, price), "wide dim"]);
  set(byId("add-leg"), [isSpread() ? "Single order" : "Add a leg"]);
  byId("send").disabled = isSpread() ? legs.length < 2 : !symbol;
  drawLegs();
}

function command() {
  const id = `web-${newId()}`;
  const common = { by: participant(), id, qty: given("qty", Number), price: given("price"), origin: given("origin") };
  const [side, tif] = [given("side"), given("tif")];
  if (isSpread()) return { type: "complex", ...common, tif, legs: legs.map(({ symbol, side, ratio }) => ({ symbol, side, ratio })) };
  if (fields.kind.value === "paired") return { type: "paired", ...common, symbol, side, contra_id: `${id}-contra` };
  const expires = given("expires", (time) => Date.parse(time) / 1000);
  const terms = { stop: given("stop"), display: given("display", Number), min_qty: given("min_qty", Number), expires };
  return { type: "order", ...common, symbol, side, tif, ...terms };
}

// `place` sends an order in a class. `changeParticipant` hears that the operator has named somebody else.
export function connect({ place, changeParticipant }) {
  fields.kind.oninput = changeKind;
  byId("add-leg").onclick = () => {
    fields.kind.value = isSpread() ? "limit" : "spread";
    changeKind();
    if (isSpread()) byId("chain").focus();
  };
  form.oninput = draw;
  fields.by.onchange = changeParticipant;
  // Enter fills the ticket and Enter sends it, so a key that is held down must not count.
  form.onkeydown = (event) => void (event.key === "Enter" && event.repeat && event.preventDefault());
  byId("send").onclick = (event) => void (event.detail > 1 && event.preventDefault()); // A double click is one order.
  onSubmit("ticket", async () => {
    if (isSending) return;
    isSending = true;
    await place(command(), market.underlying).finally(() => (isSending = false));
  });
  draw();
}
