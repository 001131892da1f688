// One run in a dialog: its curves, why it failed, what it printed, and its exact values.

import { axesOf, line, readings } from "./along.js";
import { byId, el, fill, table } from "./dom.js";
import { NONE, duration, label, moment } from "./format.js";
import { drawMultiples } from "./plot.js";
import { load, posterior } from "./source.js";

const TONES = { done: "good", failed: "bad", lost: "warn", running: "busy" };

export const statusTag = (status) => el(`span.tag.${TONES[status] ?? ""}`, status);

const dialog = byId("run");
dialog.onclick = ({ target }) => target === dialog && dialog.close(); // on the backdrop
const plots = el("div.multiples"); // kept from run to run, as Plotly holds on to its nodes
let drawing = new AbortController();

export async function openRun(view, number) {
  const { campaign, overview } = view;
  const run = await load(`run/${number}`, { campaign }).catch((error) => ({
    unavailable: error.message,
  }));
  const close = el("button.link", { onclick: () => dialog.close() }, "Close");
  const heading = el(
    "div.heading",
    el("h2", `Run ${number}`),
    run.status && statusTag(run.status),
    close,
  );
  drawing.abort();
  drawing = new AbortController();
  fill(
    dialog,
    el("div", heading, run.unavailable ? el("p", run.unavailable) : account(overview, run)),
  );
  dialog.showModal();
  for (const log of dialog.querySelectorAll("pre")) log.scrollTop = log.scrollHeight;
  const { signal } = drawing;
  await showCurves(view, number, run.curves ?? [], signal).catch((error) => {
    if (!signal.aborted) throw error;
  });
}

async function showCurves(view, number, curves, signal) {
  const drawn = curves.flatMap((curve, index) => {
    const traces = curve && [line(curve.x, curve.y, "orange"), readings(posterior(view), index)];
    return curve ? { subject: `${number}/${index}`, traces, layout: axesOf(view.overview.outputs[index]) } : [];
  });
  plots.hidden = !drawn.length;
  dialog.firstChild.insertBefore(plots, dialog.querySelector("h3, .scroll"));
  await drawMultiples(plots, drawn, signal);
}

function account(overview, { reason, attempts, inputs, outputs, curves, seed }) {
  const rows = (quantities, values) =>
    quantities.map((each, j) => [el("td.text", label(each)), String(values[j] ?? NONE)]);
  return [
    reason && el("p.notice.bad", reason),
    attempts.toReversed().map((each) => attempt(each, reason)),
    el(
      "div.scroll",
      table(
        [[el("th.text", "Input or output"), "Value"]],
        [
          ...rows(overview.inputs, inputs),
          ...rows(seed === null ? [] : [{ name: "seed" }], [seed]),
          ...rows(overview.outputs, outputs).filter((_, j) => !curves[j]),
        ],
      ),
    ),
  ];
}

function attempt({ number, status, slot, host, started, ended, reason, log }, known) {
  const facts = [
    `Worker ${slot}${host ? ` on ${host}` : ""}`,
    `started at ${moment(started)}`,
    ended && `took ${duration(ended - started)}`,
  ];
  return [
    el("h3", `Attempt ${number} `, statusTag(status)),
    el("p", facts.filter(Boolean).join(", "), "."),
    reason && reason !== known && el("p.notice.warn", reason),
    log ? el("pre", { tabIndex: 0 }, log) : ended && el("p", "No output is stored."),
  ];
}
