// "Why?": an order's story, step by step, as `explain` tells it.

import * as api from "./api.js";
import { byId, set, table } from "./draw.js";
import { instant } from "./format.js";
import { nameOf } from "./outcome.js";

let asked = 0;

function rowsOf({ order, steps, ending }) {
  return [
    { cells: [[`${order.by}: ${nameOf(order)}`, "heading"]] },
    ...steps.map(({ at_ns, rule, text }) => ({ cells: [[instant(at_ns / 1e6), "label dim"], [text, "prose"], [rule, "prose dim"]] })),
    { cells: [[ending, "heading"]] },
  ];
}

// Nothing that one login has been told is left for the next.
export function forgetWhy() {
  asked++;
  byId("why").close();
  set(byId("why-title"), [""]);
  table("story", []);
}

export async function askWhy(by, id) {
  const turn = ++asked;
  set(byId("why-title"), [`What happened to order ${id}`]);
  table("story", [], "The exchange is replaying its journal, which can take a few seconds.");
  byId("why").showModal();
  try {
    const stories = await api.get("explain", { id, by });
    if (turn === asked) table("story", stories.flatMap(rowsOf));
  } catch (error) {
    if (turn === asked) table("story", [], error.message);
  }
}
