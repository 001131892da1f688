// What the observations say of the inputs, and what is then forecast.

import { line, positions, valuesOf } from "./curves.js";
import { openRun } from "./detail.js";
import { awaiting, blank, byId, caption, el, fill, hide, table } from "./dom.js";
import { NONE, count, label, number, precise, shorten } from "./format.js";
import { edges } from "./plane.js";
import { axis, axisOf, colour, drawMultiples } from "./plot.js";
import { MOST_MULTIPLES, band } from "./sections.js";

const OF_THE_POSTERIOR = ["beliefs", "pairs", "moves"];
const MOST_PAIRS = 6;
const MOST_CURVES = 12;

export async function showCalibration(view) {
  awaiting([...OF_THE_POSTERIOR, "bands"]);
  const found = await view.get("calibration");
  fill(byId("verdict"), !found.unavailable && verdict(view, found));
  if (found.unavailable || !found.matched) hide(OF_THE_POSTERIOR);
  if (found.unavailable) return blank(["bands"], found.unavailable);
  const narrowing = ({ sd, prior }) => sd / (prior.sd || 1);
  const order = found.inputs.map((_, j) => j);
  order.sort((a, b) => narrowing(found.inputs[a]) - narrowing(found.inputs[b]));
  if (found.matched) await beliefs(view, found, order.slice(0, MOST_MULTIPLES));
  await bands(view, found);
  if (found.matched) await pairs(view, found, order);
  if (found.matched) await moves(view, found, order.slice(0, MOST_PAIRS));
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

async function bands({ overview, subject, signal }, { observations, forecasts, matched }) {
  const outputs = overview.outputs.map((output, index) => ({
    output,
    index,
    forecast: forecasts[index],
    seen: observations.filter((each) => each.output === index).sort((a, b) => a.at - b.at),
  }));
  const known = outputs.filter(({ forecast, seen }) => forecast || seen.length);
  known.sort((a, b) => !a.seen.length - !b.seen.length);
  const curves = known.filter(({ output }) => output.grid);
  const rows = known.filter(({ output }) => !output.grid).flatMap(scalarRows);
  const headings = [el("th.text", "Output"), "Observed", "Predicted", "90% interval", "Best run"];
  fill(byId("compared"), rows.length > 0 && table([headings], rows));
  caption(
    "bands",
    matched
      ? "Medians and 90% intervals under the posterior, with the emulator's error. "
      : "Predictions are those of the best compromise. Red: observations that cannot be met. ",
    curves.length > 0 && "Bars: the observations, ± one standard deviation. Orange: the best run.",
    curves.length > MOST_CURVES && ` ${MOST_CURVES} of the ${curves.length} curves are shown.`,
  );
  const plots = curves.slice(0, MOST_CURVES).map(({ output, index, forecast, seen }) => {
    const of = (key) => seen.map((each) => each[key]);
    const { grid, p05, p50, p95 } = forecast ?? { grid: of("at"), p05: of("p05"), p50: of("p50"), p95: of("p95") };
    const measured = {
      x: of("at"),
      y: of("value"),
      error_y: { array: of("sd"), color: colour("muted"), thickness: 1, width: 0 },
      mode: "markers",
      marker: { size: seen.length > 60 ? 3 : 6, color: of("met").map((met) => colour(met ? "ink" : "red")) },
      hovertemplate: "observed %{y:.4~g} at %{x:.5~g}<extra></extra>",
    };
    const run = line(of("at"), of("best"), "orange", { width: 1, dash: "dot" });
    return {
      subject: `${subject}/${index}`,
      traces: [band(grid, p05, p95), line(grid, p50, "blue"), run, measured],
      layout: { xaxis: positions(grid), yaxis: valuesOf(output) },
    };
  });
  await drawMultiples(byId("bands"), plots, signal);
}

function scalarRows({ output, forecast, seen }) {
  return (seen.length ? seen : [forecast]).map((each) => {
    const amount = (value) => precise(value, 10 * (each.p95 - each.p05));
    return [
      el("td.text", shorten(label(output), 40), " ", each.met === false && el("span.tag.bad", "not met")),
      seen.length ? `${amount(each.value)} ± ${number(each.sd, 2)}` : NONE,
      el("strong", amount(each.p50)),
      `${amount(each.p05)} to ${amount(each.p95)}`,
      seen.length ? amount(each.best) : NONE,
    ];
  });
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
    const [xaxis, yaxis] = pair.map((j) => axisOf(overview.inputs[j], { nticks: 4, tickangle: 0 }));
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
      layout: { xaxis: axis("Runs", { nticks: 4 }), yaxis: axisOf(overview.inputs[j], { nticks: 5 }) },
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
