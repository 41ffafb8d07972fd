// The operator's controls: the steps of a class's day, and the background market.

import * as api from "./api.js";
import { byId, onSubmit, set } from "./draw.js";

// Each command, and the states of a class in which it makes sense.
const STEPS = { open: ["closed"], halt: ["open"], resume: ["halted"], close: ["open", "halted"], expire: ["closed"] };
let underlying = null;
let background = null;

export function showClass({ symbol, state }) {
  underlying = symbol;
  set(byId("day-of"), [symbol]);
  for (const [type, states] of Object.entries(STEPS)) byId(type).disabled = !states.includes(state);
}

// With null, there is no background market.
export function showBackground(market) {
  if (market && market.volatility !== background?.volatility) byId("volatility").elements.times.value = market.volatility;
  background = market;
  byId("background").hidden = !market;
  if (!market) return;
  set(byId("background-state"), [market.trouble || `Market ${market.paused ? "paused" : "running"}`]);
  set(byId("pause"), [market.paused ? "Run" : "Pause"]);
}

async function attempt(action, done) {
  set(byId("control-answer"), ["Sending…", "dim"]);
  try {
    await action();
    set(byId("control-answer"), [done, "dim"]);
  } catch (error) {
    set(byId("control-answer"), [error.message, "ask"]);
  }
}

async function step(command) {
  const rejected = (await api.sender(command)()).find(({ type }) => type === "rejected");
  if (rejected) throw new Error(`Rejected: ${rejected.text}.`);
}

const steer = (change, done) => attempt(async () => showBackground(await api.post("market", change)), done);

export function connect() {
  for (const [type, done] of Object.entries({ open: "opened", halt: "halted", resume: "resumed", close: "closed" })) {
    byId(type).onclick = () => underlying && attempt(() => step({ type, underlying }), `You ${done} ${underlying}.`);
  }
  byId("expire").onclick = () => {
    const date = byId("expire-date").value;
    const question = `Exercise and expire every ${underlying} series through ${date}? This cannot be undone.`;
    if (!underlying || !byId("expire-date").reportValidity() || !confirm(question)) return;
    attempt(() => step({ type: "expire", date, underlying }), `You expired ${underlying} through ${date}.`);
  };
  byId("pause").onclick = () => steer({ paused: !background.paused }, "");
  onSubmit("volatility", ({ times }) => steer({ volatility: +times.value }, `Volatility is ${times.value} times the usual.`));
  onSubmit("shock", ({ percent }) => steer({ shocks: [[underlying, +percent.value]] }, `${underlying} moved by ${percent.value}%.`));
}
