// Puts values on the page. Everything goes in as textContent, so nobody's text can become markup.

export const byId = (id) => document.getElementById(id);

export function onSubmit(id, act) {
  byId(id).onsubmit = (event) => {
    event.preventDefault();
    act(event.target.elements);
  };
}

export function resize(parent, tag, count) {
  while (parent.children.length > count) parent.lastChild.remove();
  while (parent.children.length < count) parent.append(document.createElement(tag));
  return parent.children;
}

// A cell is [text, class, extras]. Its extras are the `share` of its bar, the `term` that explains it, and what to
// `press`, which makes it a button. Elements are reused and touched only where they differ, so the focus stays put.
export function set(element, [text, kind = "", { share, term, press } = {}]) {
  text = String(text ?? "");
  const wasButton = element.firstElementChild !== null;
  if (wasButton !== Boolean(press)) element.replaceChildren(...(press ? [newButton()] : []));
  const holder = element.firstElementChild ?? element;
  if (holder.textContent !== text) holder.textContent = text;
  if (element.className !== kind) element.className = kind;
  if (press) holder.onclick = press;
  if (term && element.dataset.term !== term) element.dataset.term = term;
  if (share !== undefined) element.style.setProperty("--share", `${Math.min(100, 100 * share)}%`);
}

const newButton = () => Object.assign(document.createElement("button"), { type: "button" });

export function cells(parent, tag, values) {
  const elements = resize(parent, tag, values.length);
  values.forEach((value, index) => set(elements[index], value));
}

// A row with a `key` keeps its element, so that a Cancel button under the focus never becomes another order's.
// `note` stands in for rows when there are none.
export function table(id, rows, note) {
  const body = byId(id);
  const shown = rows?.length ? rows : [{ cells: [[note, "note"]] }];
  const keys = shown.map((row, index) => String(row.key ?? `#${index}`));
  const kept = new Map([...body.rows].map((element) => [element.dataset.row, element]));
  const staying = new Set(keys);
  for (const [key, element] of kept) if (!staying.has(key)) element.remove();
  const columns = body.parentElement.tHead?.rows[0].cells.length ?? Math.max(...shown.map((row) => row.cells.length));
  shown.forEach((row, index) => {
    const element = kept.get(keys[index]) ?? document.createElement("tr");
    if (body.rows[index] !== element) body.insertBefore(element, body.rows[index] ?? null);
    if (element.dataset.row !== keys[index]) element.dataset.row = keys[index];
    cells(element, "td", row.cells);
    const span = row.cells.length === 1 ? columns : 1;
    if (element.firstChild.colSpan !== span) element.firstChild.colSpan = span;
  });
}
