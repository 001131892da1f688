// How the runs and the posterior meet the readings, curve by curve and well by well.

import { axesOf, line, readings, sheaf } from "./along.js";
import { choice } from "./choices.js";
import { awaiting, blank, byId, caption, el, fill, hide, offer, table } from "./dom.js";
import { NONE, label, number, precise, shorten } from "./format.js";
import { drawMultiples, extent, padded } from "./plot.js";
import { band } from "./sections.js";
import { loadPosterior } from "./source.js";

const MOST_AT_FIRST = 24; // curves; of more, the page opens on one family
const SIGNS = { below: "< ", above: "> " };

export async function showMatch(view) {
  awaiting(["bands"]);
  const found = await loadPosterior(view);
  view.signal.throwIfAborted();
  if (found.unavailable) {
    hide(["misfits"]);
    return blank(["bands"], found.unavailable);
  }
  const outputs = view.overview.outputs.map((output, index) => ({
    output,
    index,
    forecast: found.forecasts[index],
    seen: found.observations.filter((each) => each.output === index).sort((a, b) => a.at - b.at),
  }));
  showMisfits(outputs.filter(({ seen }) => seen.length));
  const known = outputs.filter(({ forecast, seen }) => forecast || seen.length);
  const isObserved = ({ output }) =>
    known.some((each) => each.seen.length && familyOf(each.output) === familyOf(output));
  known.sort((a, b) => isObserved(a) - isObserved(b));

  const rows = known.filter(({ output }) => !output.grid).flatMap(scalarRows);
  const headings = [el("th.text", "Output"), "Observed", "Predicted", "90% interval", "Best run"];
  fill(byId("compared"), rows.length > 0 && table([headings], rows));
  const curves = chosen(known.filter(({ output }) => output.grid));
  caption(
    "bands",
    found.matched
      ? "Medians and 90% intervals under the posterior, with the emulator's error. "
      : "Predictions are those of the best compromise. Red: observations that cannot be met. ",
    curves.length > 0 &&
      "Grey: the first runs, spread over the ranges. Orange: the best run. Bars: the readings, ± one standard deviation.",
  );
  const plots = curves.map((each) => plot(view, found, each));
  await drawMultiples(byId("bands"), plots, view.signal);
}

const familyOf = ({ family, name }) => family ?? name;

/** Those of the family that the reader wants. */
function chosen(curves) {
  const groupOf = ({ output }) => (output.family ? `of ${output.family}` : "others");
  const groups = [...new Set(curves.map(groupOf))];
  const members = (group) => curves.filter((each) => group === "all" || groupOf(each) === group);
  const options = groups.length > 1 ? ["all", ...groups] : ["all"];
  const usual = curves.length > MOST_AT_FIRST ? (options[1] ?? "all") : "all";
  const group = options.includes(choice("family")) ? choice("family") : usual;
  offer("family", options.map((each) => [each, `${each} (${members(each).length})`]), group);
  return members(group);
}

function plot({ subject }, found, { output, index, forecast, seen }) {
  // The band goes through the readings' own positions too, as a shut-in may lie between points.
  const onGrid = (forecast?.grid ?? []).map((at, k) => ({ at, p05: forecast.p05[k], p50: forecast.p50[k], p95: forecast.p95[k] }));
  const points = [...onGrid, ...seen].sort((a, b) => a.at - b.at);
  const [grid, p05, p50, p95] = ["at", "p05", "p50", "p95"].map((key) => points.map((each) => each[key]));
  const [first, best] = [found.prior_curves[index], found.best_curves[index]];
  const traces = [
    sheaf(first, first.runs.map((_, k) => k), "muted", 0.25),
    band(grid, p05, p95),
    line(grid, p50, "blue", { width: 1.5 }),
    best && line(best.x, best.y, "orange", { width: 1.5 }),
    readings(found, index),
  ];
  const layout = axesOf(output);
  if (output.scale !== "log") layout.yaxis.range = framed([p05, p95, seen.map((each) => each.value), best?.y].flat(), first.curves.flat());
  return { subject: `${subject}/${index}`, traces: traces.filter(Boolean), layout };
}

/** A range that shows all that matters, and the rest only as far as it leaves room for that. */
function framed(mattering, rest) {
  const [[low, high], [least, most]] = [extent(mattering), extent([...mattering, ...rest])];
  const room = high - low || Math.abs(high) || most - least;
  return padded([Math.max(least, low - room), Math.min(most, high + room)]);
}

function scalarRows({ output, forecast, seen }) {
  return (seen.length ? seen : [forecast]).map((each) => {
    const amount = (value) => precise(value, 10 * (each.p95 - each.p05));
    return [
      el("td.text", shorten(label(output), 40), " ", each.met === false && el("span.tag.bad", "not met")),
      seen.length ? `${SIGNS[each.side] ?? ""}${amount(each.value)} ± ${number(each.total_sd, 2)}` : NONE,
      el("strong", amount(each.p50)),
      `${amount(each.p05)} to ${amount(each.p95)}`,
      seen.length ? amount(each.best) : NONE,
    ];
  });
}

/** Members down and families across, and then the outputs that have no family. */
function showMisfits(observed) {
  if (observed.length < 2) return hide(["misfits"]);
  const memberOf = ({ output }) => output.name.slice(output.family.length + 1);
  const [kin, single] = [true, false].map((has) => observed.filter(({ output }) => has === Boolean(output.family)));
  const families = [...new Set(kin.map(({ output }) => output.family))];
  const row = (title, some) => [
    el("td.text", title),
    ...families.map((family) => misfit(some.filter(({ output }) => output.family === family))),
    misfit(some),
  ];
  const members = [...new Set(kin.map(memberOf))];
  const rows = members.map((member) => row(shorten(member, 30), kin.filter((each) => memberOf(each) === member)));
  const alone = single.map((each) => [el("td.text", shorten(each.output.name, 40)), each.seen.length, misfit([each])]);
  fill(
    byId("misfits"),
    kin.length > 0 && table([["", ...families, "All"]], [...rows, row(el("strong", "All"), kin)]),
    single.length > 0 && table([[el("th.text", "Output"), "Readings", "Misfit"]], alone),
  );
  caption("misfits", "Root mean squares, in standard deviations. About 1 is as good as the readings allow.");
}

function misfit(outputs) {
  const sizes = outputs.flatMap(({ seen }) => seen.map((each) => each.misfit));
  if (!sizes.length) return NONE;
  const size = Math.hypot(...sizes) / Math.sqrt(sizes.length);
  return el(size > 3 ? "span.tag.bad" : size > 1.5 ? "span.tag.warn" : "span", size.toFixed(2));
}
