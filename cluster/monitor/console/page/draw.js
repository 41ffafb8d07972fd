// Puts values on the page. Everything goes in as textContent, so nobody's text can become markup.

export const byId = (id) => document.getElementById(id);

const grouped = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const compact = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 4 });
export const whole = (number) => (number == null ? "" : grouped.format(number));
export const money = (amount) => (Math.abs(amount) < 1e6 ? whole(amount) : compact.format(amount));

export function contract(symbol) {
  const found = /^(.+)(\d\d)(\d\d)(\d\d)([CP])(\d{8})$/.exec(symbol);
  if (!found) return null;
  const [, root, year, month, day, right, mills] = found;
  const name = "JanFebMarAprMayJunJulAugSepOctNovDec".slice(3 * month - 3, 3 * month);
  return { root, order: year + month + day + root, expiry: `${+day} ${name} ${year}`, right, strike: mills / 1000 };
}

export function title(symbol) {
  const option = contract(symbol);
  return option ? `${option.expiry} ${option.strike} ${option.right === "C" ? "call" : "put"}` : symbol;
}

export const badge = (state) => [{ pause: "paused" }[state] ?? state, `state ${state}`];

export function resize(parent, tag, count) {
  while (parent.children.length > count) parent.lastChild.remove();
  while (parent.children.length < count) parent.append(document.createElement(tag));
  return parent.children;
}

// A cell is [text, class, share of its bar]. Elements are reused, and touched only where they differ.
export function set(element, [text, kind = "", share]) {
  text = String(text ?? "");
  if (element.textContent !== text) element.textContent = text;
  if (element.className !== kind) element.className = kind;
  if (share !== undefined) element.style.setProperty("--share", `${Math.min(100, 100 * share)}%`);
}

export function cells(parent, tag, values) {
  const elements = resize(parent, tag, values.length);
  values.forEach((value, index) => set(elements[index], value));
}

// `note` stands in for rows when there are none.
export function table(id, rows, note) {
  const shown = rows?.length ? rows : [{ cells: [[note, "note"]] }];
  const elements = resize(byId(id), "tr", shown.length);
  shown.forEach((row, index) => {
    const element = elements[index];
    cells(element, "td", row.cells);
    element.firstChild.colSpan = row.cells.length === 1 ? (element.closest("table").tHead?.rows[0].cells.length ?? 2) : 1;
    element.classList.toggle("chosen", Boolean(row.chosen));
    if (row.key === undefined) delete element.dataset.key;
    else element.dataset.key = row.key;
  });
}

export function onPick(id, pick) {
  byId(id).addEventListener("click", (event) => {
    const picked = event.target.closest("[data-key]");
    if (picked) pick(picked.dataset.key);
  });
}
