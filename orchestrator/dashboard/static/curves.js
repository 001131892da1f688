// A curve: what the runs gave, each as the others predict it, and its analysis point by point.

import { axesOf, line, sheaf } from "./along.js";
import { choice, choose } from "./choices.js";
import { openRun } from "./detail.js";
import { blank, byId, caption, hide, offer } from "./dom.js";
import { count, errorsOf, label, number, percent, shorten } from "./format.js";
import { axis, colour, draw, extent, onRunClick, plain, rule } from "./plot.js";
import { band, ofLevel } from "./sections.js";

export const CURVE_FIGURES = ["along", "fan", "doubt"];

const STROKES = ["blue", "orange", "green", "purple", "red", "ink"].map((tint, k) => [
  tint,
  ["solid", "dash", "dot"][k % 3],
]);

export async function showCurves(view) {
  const { output, subject, get } = view;
  if (!output.grid) return hide(["curves"]);
  const { x, runs, levels, curves, all } = await get(`curves/${output.index}`);
  if (!runs.length) return blank(["curves"], "No run has given this curve yet.");
  const newest = extent(levels)[1];
  const isNew = (k) => levels[k] === newest && levels[0] < newest;
  const group = (wanted, tint, opacity) =>
    sheaf({ x, runs, curves }, runs.map((_, k) => k).filter((k) => isNew(k) === wanted), tint, opacity);
  caption(
    "curves",
    runs.length < all ? `${runs.length} of ${all} runs.` : `${count(all, "run")}.`,
    levels[0] < newest && " Orange: those of the newest level.",
  );
  const traces = [group(false, "blue", 0.45), group(true, "orange", 0.9)];
  await draw(byId("curves"), subject, traces, axesOf(output));
  onRunClick(byId("curves"), (run) => openRun(view, run));
}

export async function showLeftOut(view) {
  const { output, level, get, subject } = view;
  if (!output.grid) return hide(["leftout"]);
  const ids = ["loo", "leftout"];
  const name = `leftout/${level}/${output.index}`;
  const some = await ofLevel(view, ids, name);
  const detail = some && (await ofLevel(view, ids, `level/${level}`));
  if (!detail) return;
  const { runs, actual: errors, sd } = detail.outputs[output.index].loo;
  const chosen = runs.indexOf(Number(choice("left")));
  const row = chosen < 0 ? some.rows[0] : chosen;
  const worstFirst = runs.map((_, k) => k).sort((a, b) => errors[b] - errors[a]);
  offer("left", worstFirst.map((k) => [runs[k], `${runs[k]} (error ${number(errors[k], 2)})`]), runs[row]);
  await errorsOfRuns(view, runs, errors, sd, row);

  const found = some.rows.includes(row) ? some : await get(`${name}/${row}`);
  if (found.unavailable) return blank(["leftout"], found.unavailable);
  const [actual, mean, low, high] = ["actual", "mean", "low", "high"].map(
    (key) => found[key][found.rows.indexOf(row)],
  );
  const inside = actual.filter((y, k) => low[k] <= y && y <= high[k]).length / actual.length;
  caption("leftout", `The 95% band holds ${percent(inside)} of what run ${runs[row]} gave.`);
  const traces = [
    { ...band(found.x, low, high), name: "95% band" },
    line(found.x, mean, "blue", { name: "Predicted", dash: "dash" }),
    line(found.x, actual, "ink", { name: "Simulated", width: 1.5 }),
  ];
  const layout = { ...axesOf(output), showlegend: true };
  await draw(byId("leftout"), `${subject}/${row}`, traces, layout);
}

async function errorsOfRuns({ output, subject }, runs, errors, sd, chosen) {
  const range = [0, 1.08 * extent([...errors, ...sd])[1] || 1];
  const points = {
    x: sd,
    y: errors,
    customdata: runs,
    mode: "markers",
    marker: {
      color: runs.map((_, k) => colour(k === chosen ? "orange" : "blue")),
      size: runs.map((_, k) => (k === chosen ? 12 : 7)),
    },
    hovertemplate: "Run %{customdata}: error %{y:.3~g}, expected %{x:.3~g}<extra></extra>",
  };
  caption("loo", "Root mean squares along each curve. Choose a run to see its prediction.");
  await draw(byId("loo"), subject, [points], {
    xaxis: axis("Expected error", { range }),
    yaxis: axis(shorten(label({ ...errorsOf(output), name: "Error" }), 30), { range }),
    shapes: [rule(0, { xref: "x", x0: 0, x1: range[1], y0: 0, y1: range[1], layer: "below" })],
  });
  onRunClick(byId("loo"), (run) => choose({ left: run }));
}

/** `order` has the inputs, the most important first. */
export async function showAlong({ overview, output, subject }, analysis, order) {
  const { grid: x, sobol, p10, p50, p90, sd } = analysis;
  const { xaxis } = axesOf(output);
  const peak = (j) => extent(sobol[j].total_along)[1];
  const shown = order.filter((j, k) => k < 2 || peak(j) > 0.05).slice(0, STROKES.length);
  const indices = shown.map((j, k) => {
    const shares = sobol[j].total_along.map((share, i) => (sd[i] > 0 ? share : null));
    const name = plain(shorten(overview.inputs[j].name, 18));
    return line(x, shares, STROKES[k][0], { name, dash: STROKES[k][1] });
  });
  caption("along", "Total indices of the leading inputs. A gap is where the curve never varies.");
  await draw(byId("along"), subject, indices, {
    xaxis,
    yaxis: axis("Share of the variance", { range: [0, 1.02], tickformat: ".0%" }),
    showlegend: true,
  });

  caption("fan", "The median, and the band that holds 80% of the predictions at each point.");
  const fan = [band(x, p10, p90), line(x, p50, "blue")];
  await draw(byId("fan"), subject, fan, axesOf(output));

  caption("doubt", "The emulator's estimated error, beside the spread that it has to explain.");
  const errors = [
    line(x, analysis.emulator_rmse_along, "blue", { name: "Error" }),
    line(x, sd, "orange", { name: "Standard deviation of the output", dash: "dash", width: 1.5 }),
  ];
  await draw(byId("doubt"), subject, errors, {
    xaxis,
    yaxis: axis(shorten(label(output), 36), { rangemode: "tozero" }),
    showlegend: true,
  });
}
