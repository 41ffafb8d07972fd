// The operator's controls: open, halt and resume, and the order ticket.

import { send } from "./api.js";
import { byId, set, whole } from "./draw.js";

const form = byId("ticket");
const fields = form.elements;
let last = null;

function words(event) {
  if (event.type === "rejected") return `rejected: ${event.text}`;
  if (event.type === "accepted") return `accepted as ${event.id}`;
  if (event.type === "cancelled" && event.id === last?.id) return `cancelled ${whole(event.qty)} (${event.reason})`;
  if (event.type === "trade" && last && [event.buy_id, event.sell_id].includes(last.id)) return `filled ${whole(event.qty)} at ${event.price}`;
  return null;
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

function order(symbol, side) {
  if (!symbol || !form.reportValidity()) return;
  last = { by: fields.by.value, id: `console-${Date.now().toString(36)}`, symbol };
  byId("cancel").disabled = false;
  const price = fields.price.disabled ? null : fields.price.value.trim();
  submit({ type: "order", ...last, side, qty: +fields.qty.value, price, tif: fields.tif.value, origin: fields.origin.value });
}

// `shown` holds the class and the series that are on screen.
export function connect(shown) {
  for (const type of ["open", "halt", "resume"]) {
    byId(type).onclick = () => shown.underlying && submit({ type, underlying: shown.underlying }, `${type}: done`);
  }
  byId("buy").onclick = () => order(shown.chosen, "buy");
  byId("sell").onclick = () => order(shown.chosen, "sell");
  byId("cancel").onclick = () => submit({ type: "cancel", ...last });
  fields.kind.onchange = () => (fields.price.disabled = fields.kind.value === "market");
  form.onsubmit = (event) => event.preventDefault();
}
