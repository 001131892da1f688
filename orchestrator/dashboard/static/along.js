// The parts of any plot along a curve: its axes, a line, a sheaf of runs, and readings.

import { label, shorten } from "./format.js";
import { axis, colour, logTicks } from "./plot.js";

const SYMBOLS = { below: "triangle-down", above: "triangle-up" };

export function line(x, y, tint, options = {}) {
  const { width = 2, dash, ...rest } = options;
  const hovertemplate = "%{y:.4~g} at %{x}<extra></extra>";
  return { x, y, mode: "lines", line: { color: colour(tint), width, dash }, hovertemplate, ...rest };
}

/** Some rows of a document of the runs' curves, as one trace. */
export function sheaf({ x, runs, curves }, rows, tint, opacity) {
  const joined = (each) => rows.flatMap((k) => [...each(k), null]);
  return line(joined(() => x), joined((k) => curves[k]), tint, {
    width: 1,
    opacity,
    customdata: joined((k) => x.map(() => runs[k])),
    hovertemplate: "Run %{customdata}: %{y:.4~g} at %{x}<extra></extra>",
  });
}

/** Those of one output, from the document of the calibration. A triangle is a limit. */
export function readings(found, index) {
  const seen = found?.observations?.filter((each) => each.output === index) ?? [];
  const of = (key) => seen.map((each) => each[key]);
  return {
    x: of("at"),
    y: of("value"),
    error_y: { array: of("total_sd"), color: colour("muted"), thickness: 1, width: 0 },
    mode: "markers",
    marker: {
      size: seen.length > 60 ? 3 : 6,
      color: of("met").map((met) => colour(met ? "ink" : "red")),
      symbol: of("side").map((side) => SYMBOLS[side] ?? "circle"),
    },
    hovertemplate: "observed %{y:.4~g} at %{x}<extra></extra>",
  };
}

/** Both axes. A grid whose steps grow by decades is drawn on a logarithmic one. */
export function axesOf(output) {
  const { grid, dated, scale } = output;
  const [first, last] = Array.isArray(grid) ? [grid[0], grid.at(-1)] : [grid.from, grid.to];
  const isLog = grid.scale || (first > 0 && grid[grid.length >> 1] - first < 0.1 * (last - first));
  const ticks = dated ? { type: "date" } : { hoverformat: ".5~g", ...(isLog && logTicks(first, last)) };
  return {
    xaxis: axis(shorten(output.axis ?? (dated ? "Date" : "Position"), 40), ticks),
    yaxis: axis(shorten(label(output), 36), scale === "log" ? { type: "log" } : {}),
  };
}
