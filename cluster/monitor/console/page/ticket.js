// The operator's controls: the steps of a class's day, and the order ticket.

import { send } from "./api.js";
import { byId, set, whole } from "./draw.js";

const form = byId("ticket");
const fields = form.elements;
let last = null;

function words(event) {
  const ours = last && event.by === last.by && event.id === last.id;
  if (event.type === "rejected") return `rejected: ${event.text}`;
  if (event.type === "accepted") return `accepted as ${event.id}`;
  if (event.type === "elected" && ours) return "elected";
  if (event.type === "cancelled" && ours) return `cancelled ${whole(event.qty)} (${event.reason})`;
  if (event.type === "complex_fill" && ours) return `filled ${whole(event.qty)} at a net of ${event.price}`;
  if (event.type !== "trade" || !last || ![event.buy_id, event.sell_id].includes(last.id)) return null;
  const fee = event.buy_id === last.id ? event.buy_fee : event.sell_fee;
  return `filled ${whole(event.qty)} at ${event.price}${+fee ? `, fee ${fee}` : ""}`;
}

async function submit(command, done) {
  set(byId("answer"), ["sending…", "dim"]);
  try {
    const events = await send(command);
    const rejected = events.some((event) => event.type === "rejected");
    set(byId("answer"), [events.map(words).filter(Boolean).join("; ") || done, rejected ? "ask" : ""]);
  } catch (error) {
    set(byId("answer"), [error.message, "ask"]);
  }
}

// What a field holds, or null if it is empty or does not go with this type of order.
const given = (name, read = String) => (fields[name].disabled || !fields[name].value.trim() ? null : read(fields[name].value.trim()));

// To sell a package is to reverse every leg and the sign of the net.
function complex(side) {
  const legs = given("legs").split(/\s*\n\s*/).map((line) => {
    const [, sign, ratio, symbol] = /^([+-]?)(?:(\d+)\s+)?\s*(.*)$/.exec(line);
    return { symbol, side: (sign === "-") === (side === "sell") ? "buy" : "sell", ratio: +(ratio ?? 1) };
  });
  const net = given("price");
  return { type: "complex", legs, price: side === "buy" ? net : `-${net}`.replace("--", ""), tif: given("tif") };
}

function simple(symbol, side) {
  const expires = given("expires", (time) => Date.parse(time) / 1000);
  const terms = { stop: given("stop"), display: given("display", Number), min_qty: given("min_qty", Number), expires };
  return { type: "order", symbol, side, price: given("price"), tif: given("tif"), ...terms };
}

function order({ underlying, chosen }, side) {
  if (!chosen || !form.reportValidity()) return;
  const [kind, by, id] = [fields.kind.value, fields.by.value, `console-${Date.now().toString(36)}`];
  last = { by, id, symbol: kind === "complex" ? underlying : chosen };
  byId("cancel").disabled = false;
  const paired = { type: "paired", contra_id: `${id}-contra`, symbol: chosen, side, price: given("price") };
  const terms = kind === "complex" ? complex(side) : kind === "paired" ? paired : simple(chosen, side);
  submit({ ...terms, by, id, qty: +fields.qty.value, origin: fields.origin.value });
}

function enableFields() {
  const kind = fields.kind.value;
  const isSimple = kind === "limit" || kind === "market";
  fields.price.disabled = kind === "market";
  fields.tif.disabled = kind === "paired";
  fields.legs.disabled = kind !== "complex";
  fields.expires.disabled = !isSimple || fields.tif.value !== "gtd";
  for (const name of ["stop", "display", "min_qty"]) fields[name].disabled = !isSimple;
}

export function addLeg(symbol) {
  if (!fields.legs.disabled && !fields.legs.value.includes(symbol)) fields.legs.value = `${fields.legs.value}\n+1 ${symbol}`.trim();
}

// `shown` holds the class and the series that are on screen.
export function connect(shown) {
  for (const type of ["open", "halt", "resume", "close"]) {
    byId(type).onclick = () => shown.underlying && submit({ type, underlying: shown.underlying }, `${type}: done`);
  }
  byId("expire").onclick = () => {
    const [{ underlying }, date] = [shown, byId("expire-date").value];
    const question = `Exercise and expire every ${underlying} series through ${date}? This cannot be undone.`;
    if (underlying && byId("expire-date").reportValidity() && confirm(question)) submit({ type: "expire", date, underlying }, "expire: done");
  };
  byId("buy").onclick = () => order(shown, "buy");
  byId("sell").onclick = () => order(shown, "sell");
  byId("cancel").onclick = () => submit({ type: "cancel", ...last });
  fields.kind.onchange = fields.tif.onchange = enableFields;
  form.onsubmit = (event) => event.preventDefault();
  enableFields();
}
