// The sortable table of runs.

import { choice, choose } from "./choices.js";
import { openRun, statusTag } from "./detail.js";
import { byId, caption, el, fill, offer, table } from "./dom.js";
import { NONE, count, duration, label, number, precise, shorten } from "./format.js";
import { extent } from "./plot.js";
import { loadPosterior, posterior } from "./source.js";

const PAGE = 100;

export async function showRuns(view) {
  const runs = await view.get("runs");
  showTable(view, runs);
  if (posterior(view) || !(await loadPosterior(view))) return;
  view.signal.throwIfAborted();
  showTable(view, runs); // now with the misfits
}

function showTable(view, runs) {
  const all = runs.number.map((_, k) => k);
  const having = (status) => all.filter((k) => runs.status[k] === status);
  const statuses = ["failed", "pending", "done", ...(view.overview.discarded ? ["discarded"] : [])];
  const filter = statuses.find((status) => status === choice("show"));
  const filters = statuses.map((status) => [status, `${status} (${having(status).length})`]);
  offer("show", [["", `all (${all.length})`], ...filters], filter ?? "");

  const columns = columnsOf(view, runs);
  const [, sign, key] = /^(-?)(.*)$/s.exec(choice("sort") ?? "-run");
  const sorted = columns.find((column) => column.key === key) ?? columns[0];
  const order = (filter ? having(filter) : all).sort(comparing(sorted.values, sign ? -1 : 1));
  const shown = order.slice(0, Number(choice("rows")) || PAGE);

  const heading = (column) => {
    const ariaSort = column === sorted ? (sign ? "descending" : "ascending") : null;
    const onclick = () =>
      choose({ sort: ariaSort === "ascending" ? `-${column.key}` : column.key });
    return el(
      column.text ? "th.text" : "th",
      { ariaSort },
      el("button", { onclick, title: column.title }, shorten(column.title, 28)),
    );
  };
  const cell =
    (k) =>
    ({ values, text, show = String }) =>
      el(text ? "td.text" : "td", values[k] === null ? NONE : show(values[k], k));
  const grid = table(
    [columns.map(heading)],
    shown.map((k) => columns.map(cell(k))),
  );
  [...grid.tBodies[0].rows].forEach(
    (row, place) => (row.onclick = () => openRun(view, runs.number[shown[place]])),
  );
  fill(byId("runs"), grid);

  const more = el(
    "button.link",
    { onclick: () => choose({ rows: shown.length + 5 * PAGE }) },
    "Show more",
  );
  caption(
    "runs",
    shown.length < order.length
      ? [`${shown.length} of ${order.length} runs. `, more, ". "]
      : `${count(order.length, "run")}. `,
    "Choose one to see its attempts and logs.",
  );
}

/** By value, with what is missing last in either direction. */
function comparing(values, direction) {
  return (a, b) => {
    const [p, q] = [values[a], values[b]];
    if (p === null || q === null) return (p === null) - (q === null);
    return direction * ((p > q) - (p < q));
  };
}

function columnsOf(view, runs) {
  const [{ overview }, { attempts }] = [view, runs];
  const known = posterior(view)?.run_misfits;
  const misfits = known && new Map(known.runs.map((run, k) => [run, known.sizes[k]]));
  const last = new Map(attempts.run.map((run, k) => [run, k]));
  const lastAttempts = runs.number.map((run) => last.get(run));
  const seconds = lastAttempts.map((k) =>
    attempts.ended[k] ? attempts.ended[k] - attempts.started[k] : null,
  );
  const inFlight = (k) =>
    overview.state === "running" && attempts.status[lastAttempts[k]] === "running";
  const quantity = (prefix, all) => (each, j) => {
    const [low, high] = extent(all[j]);
    return {
      key: prefix + j,
      title: label(each),
      values: all[j],
      show: each.choices?.length
        ? (code) => String(each.choices[code])
        : each.integer
          ? String
          : (value) => precise(value, each.log ? 0 : (high - low) / 10),
    };
  };
  const status = (value, k) => [
    statusTag(value),
    runs.reason[k] && el("span.cause", shorten(runs.reason[k], 120)),
  ];
  return [
    {
      key: "run",
      title: "Run",
      values: runs.number,
      show: (run) => el("button.link", String(run)),
    },
    {
      key: "status",
      title: "Status",
      text: true,
      values: runs.status.map((value, k) => (inFlight(k) ? "running" : value)),
      show: status,
    },
    { key: "level", title: "Level", values: runs.level },
    misfits && {
      key: "misfit",
      title: "Misfit (sd)",
      values: runs.number.map((run) => misfits.get(run) ?? null),
      show: (size) => number(size),
    },
    runs.origin.some((origin) => origin !== "design") && {
      key: "origin",
      title: "Origin",
      text: true,
      values: runs.origin,
    },
    overview.fidelities.length > 0 && {
      key: "fidelity",
      title: "Fidelity",
      text: true,
      values: runs.fidelity,
    },
    attempts.run.length > 0 && { key: "time", title: "Time", values: seconds, show: duration },
    ...overview.outputs.map(quantity("y", runs.outputs)).filter((_, j) => !overview.outputs[j].grid),
    ...overview.inputs.map(quantity("x", runs.inputs)),
  ].filter(Boolean);
}
