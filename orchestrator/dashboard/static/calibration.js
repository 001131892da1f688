// What the observations say of the inputs, and how that has moved.

import { line } from "./along.js";
import { showAnswer } from "./answer.js";
import { openRun } from "./detail.js";
import { awaiting, byId, caption, el, fill, hide } from "./dom.js";
import { count, number, precise } from "./format.js";
import { edges } from "./plane.js";
import { axis, axisOf, colour, drawMultiples, extent, loadPlotly } from "./plot.js";
import { MOST_MULTIPLES, band } from "./sections.js";
import { loadPosterior } from "./source.js";

const OF_THE_POSTERIOR = ["beliefs", "pairs", "moves"];
const MOST_PAIRS = 6;

export async function showCalibration(view) {
  awaiting(OF_THE_POSTERIOR);
  const coming = loadPosterior(view);
  loadPlotly(); // while the server works
  const found = await coming;
  view.signal.throwIfAborted();
  showAnswer(view);
  fill(byId("verdict"), !found.unavailable && verdict(view, found));
  if (!found.matched) return hide(OF_THE_POSTERIOR);
  const narrowing = ({ sd, prior }) => sd / (prior.sd || 1);
  const order = found.inputs.map((_, j) => j);
  order.sort((a, b) => narrowing(found.inputs[a]) - narrowing(found.inputs[b]));
  await beliefs(view, found, order.slice(0, MOST_MULTIPLES));
  await pairs(view, found, order);
  await moves(view, found, order.slice(0, MOST_PAIRS));
}

function verdict(view, { matched, observations, runs, best_run, best_misfit, conflicts, notes }) {
  const basis = `${count(observations.length, "observation")}, ${count(runs, "run")}`;
  return [
    el(
      `p.notice.${matched ? "good" : "bad"}`,
      el("strong", matched ? "Matched" : "No inputs match the observations"),
      ` (${basis}). The best is `,
      el("button.link", { onclick: () => openRun(view, best_run) }, `run ${best_run}`),
      `, which misses by ${number(best_misfit)} standard deviations, as a root mean square.`,
      conflicts.map((text) => `\n${text}`),
    ),
    notes.map((text) => el("p.notice.warn", text)),
  ];
}

/** A histogram's outline. Its edges are places in the unit interval. */
function outline(input, { edges: places, heights }) {
  const [start, end] = edges(input).map(input.log ? Math.log : Number);
  const x = places.map((u) => (input.log ? Math.exp : Number)(start + u * (end - start)));
  return [x.flatMap((each) => [each, each]), [0, ...heights.flatMap((h) => [h, h]), 0]];
}

async function beliefs({ overview, subject, signal }, found, shown) {
  const plots = shown.map((j) => {
    const [input, { before, after, p05, p50, p95, sd, informed }] = [overview.inputs[j], found.inputs[j]];
    const [low, middle, high] = [p05, p50, p95].map((value) => precise(value, 10 * sd));
    const text = !informed ? "not informed" : input.choices.length ? "" : `${middle} (${low} to ${high})`;
    const filled = { fill: "tozeroy", fillcolor: colour("band"), width: 1.5, hoverinfo: "skip" };
    return {
      subject: `${subject}/${j}`,
      traces: [
        line(...outline(input, before), "muted", { width: 1, dash: "dot", hoverinfo: "skip" }),
        line(...outline(input, after), "blue", filled),
        best([found.best_inputs[j]], [0]),
      ],
      layout: {
        xaxis: axisOf(input, { nticks: 4, tickangle: 0, showgrid: false }),
        yaxis: axis("", { visible: false, rangemode: "tozero" }),
        title: { text, font: { size: 11 }, y: 0.97 },
        margin: { l: 14, r: 14, t: 22, b: 8 },
      },
    };
  });
  caption(
    "beliefs",
    "Dotted: the prior. Filled: the posterior, with its median and 90% interval. Diamond: the best run.",
    found.uninformed.length > 0 && el("strong", ` The data do not inform ${found.uninformed.join(", ")}.`),
    shown.length < found.inputs.length && ` The ${shown.length} that narrowed most are shown.`,
  );
  await drawMultiples(byId("beliefs"), plots, signal);
}

function best(x, y) {
  const marker = { symbol: "diamond", size: 9, color: colour("orange") };
  return { x, y, mode: "markers", marker, cliponaxis: false, hoverinfo: "skip" };
}

/** An input's axis, with ticks that suit these values and not its whole range. */
function narrowed(input, values, options) {
  const [low, high] = extent(values);
  return axisOf(input.log ? { ...input, low, high } : input, options);
}

async function pairs({ overview, subject, signal }, found, order) {
  const leading = order.slice(0, 4);
  const every = [
    ...found.correlations.map(({ inputs }) => inputs),
    ...leading.flatMap((a) => leading.filter((b) => a < b).map((b) => [a, b])),
  ];
  const shown = [...new Map(every.map((pair) => [String(pair), pair])).values()].slice(0, MOST_PAIRS);
  if (!shown.length) return hide(["pairs"]);
  const plots = shown.map((pair) => {
    const [x, y] = pair.map((j) => found.inputs[j].dots);
    const [xaxis, yaxis] = pair.map((j) => narrowed(overview.inputs[j], found.inputs[j].dots, { nticks: 4, tickangle: 0 }));
    const marker = { size: 4, opacity: 0.35, color: colour("blue") };
    const dots = { x, y, mode: "markers", marker, hoverinfo: "skip" };
    const traces = [dots, best(...pair.map((j) => [found.best_inputs[j]]))];
    return { subject: `${subject}/${pair}`, traces, layout: { xaxis, yaxis } };
  });
  caption("pairs", "Draws from the posterior. The pairs that trade off most come first.");
  await drawMultiples(byId("pairs"), plots, signal);
}

async function moves({ overview, subject, signal }, found, shown) {
  const levels = found.levels.filter(({ inputs }) => inputs.every(Boolean));
  if (levels.length < 2) return hide(["moves"]);
  const runs = levels.map((level) => level.runs);
  const plots = shown.map((j) => {
    const of = (key) => levels.map((level) => (level.matched ? level.inputs[j][key] : null));
    return {
      subject: `${subject}/${j}`,
      traces: [band(runs, of("p05"), of("p95")), line(runs, of("p50"), "blue", { mode: "lines+markers" })],
      layout: { xaxis: axis("Runs", { nticks: 4 }), yaxis: narrowed(overview.inputs[j], [...of("p05"), ...of("p95")], { nticks: 5 }) },
    };
  });
  caption(
    "moves",
    "Each level's median and 90% interval.",
    levels.some(({ matched }) => !matched) && " A gap is a level at which nothing matched.",
    new Set(levels.map((level) => level.observations)).size > 1 &&
      " The observations or the priors were changed on the way.",
  );
  await drawMultiples(byId("moves"), plots, signal);
}
