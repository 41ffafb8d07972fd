// The line of help at the foot of the page, the list of all terms, and the keys that jump between panels.

import { byId, set, table } from "./draw.js";
import { KEYS, TERMS } from "./terms.js";

function explain(term) {
  set(byId("term"), [term]);
  set(byId("meaning"), [TERMS[term] ?? "Point at a term, or tab to it, to read what it means. Press ? for all the terms and keys."]);
}

function showAll() {
  const rows = (entries) => Object.entries(entries).map(([name, text]) => ({ cells: [[name, "label"], [text, "prose"]] }));
  const heading = (text) => ({ cells: [[text, "heading"]] });
  table("terms", [heading("Keys"), ...rows(KEYS), heading("Terms"), ...rows(TERMS)]);
  byId("help").showModal();
}

// Goes to the first of these that is on the page.
function focus(...selectors) {
  const found = selectors.map((each) => document.querySelector(each)).find((each) => each?.offsetParent);
  found?.focus();
  found?.select?.();
}

const JUMPS = {
  c: () => focus("#chain"),
  t: () => focus("#ticket [name=qty]", "#login [name=who]"),
  o: () => focus("#orders button", "#ask-why input"),
  "?": showAll,
};

function jump(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
  if (event.key === "Escape") return JUMPS.c();
  const go = JUMPS[event.key.toLowerCase()];
  if (!go || event.target.matches("input, select")) return;
  event.preventDefault();
  go();
}

export function connect() {
  for (const heading of document.querySelectorAll("th:not([data-term])")) {
    if (heading.textContent in TERMS) heading.dataset.term = heading.textContent;
  }
  for (const type of ["mouseover", "focusin"]) {
    document.addEventListener(type, (event) => explain(event.target.closest?.("[data-term]")?.dataset.term));
  }
  document.addEventListener("keydown", jump);
  byId("show-help").onclick = showAll;
  explain();
}
