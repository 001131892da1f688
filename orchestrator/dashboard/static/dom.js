// Building elements. Text only ever becomes text nodes, so nothing in a name or a log is markup.

export const byId = (id) => document.getElementById(id);

/** A new element: el("p.muted", { title }, child, ...). Empty children are left out. */
export function el(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  if (content[0]?.constructor === Object) Object.assign(node, content.shift());
  node.append(...present(content));
  return node;
}

const present = (content) => content.flat(Infinity).filter((each) => each || each === 0);

/** Replace a node's content unless it is the same, so that a selection or the focus survives. */
export function fill(node, ...content) {
  const fresh = el("div", ...present(content));
  if (fresh.innerHTML === node.innerHTML) return;
  const { scrollTop, scrollLeft } = node;
  const focused = [...node.querySelectorAll("button")].indexOf(document.activeElement);
  node.replaceChildren(...fresh.childNodes);
  node.querySelectorAll("button")[focused]?.focus({ preventScroll: true });
  Object.assign(node, { scrollTop, scrollLeft });
}

/** Offer [value, label] pairs in a select, which is hidden if there is nothing to choose. */
export function offer(id, options, chosen) {
  const select = byId(id);
  fill(
    select,
    options.map(([value, label]) => el("option", { value }, label)),
  );
  select.value = chosen;
  select.parentElement.hidden = options.length < 2;
}

/** A table from rows of cells, each of which is a cell already or the content of one. */
export function table(headings, rows) {
  const cell = (tag) => (content) =>
    content instanceof HTMLTableCellElement ? content : el(tag, content);
  const row = (tag) => (cells) => el("tr", cells.map(cell(tag)));
  return el("table", el("thead", headings.map(row("th"))), el("tbody", rows.map(row("td"))));
}

/** Show the figure that holds element `id`, with this caption. */
export function caption(id, ...content) {
  const figure = byId(id).closest("figure");
  figure.hidden = false;
  figure.classList.remove("blank", "stale");
  fill(figure.querySelector("figcaption"), ...content);
}

/** Show only a message in these figures. */
export function blank(ids, message) {
  for (const id of ids) {
    caption(id, message);
    byId(id).closest("figure").classList.add("blank");
  }
}

/** Fade these figures while what replaces them is computed. */
export function awaiting(ids) {
  for (const id of ids) {
    if (!byId(id).hasChildNodes()) blank([id], "Computing…");
    else byId(id).closest("figure").classList.add("stale");
  }
}

export function hide(ids) {
  for (const id of ids) byId(id).closest("figure").hidden = true;
}
