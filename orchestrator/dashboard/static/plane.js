// What the plots over two inputs have in common.

import { byId, fill } from "./dom.js";
import { axisOf, colour } from "./plot.js";

/** The edges of `count` equal cells along an input. An integer k owns k ± ½. */
export function edges({ low, high, log, integer }, count = 1) {
  const margin = integer ? 0.5 : 0;
  const [start, end] = [low - margin, high + margin].map(log ? Math.log : Number);
  return Array.from({ length: count + 1 }, (_, k) => start + (k / count) * (end - start)).map(
    log ? Math.exp : Number,
  );
}

/** An axis over an input's whole range, and `margin` of it more on each side. */
export function wholeAxis(input, margin = 0) {
  const [start, end] = edges(input).map(input.log ? Math.log10 : Number);
  const more = margin * (end - start);
  return axisOf(input, {
    range: [start - more, end + more],
    showgrid: false,
    showline: false,
    nticks: 7, // a number that followed the width would keep moving the margins
    ticks: "",
  });
}

/** The same in each plot, so that they line up: room for a colour bar above and a legend below. */
export const margins = () => ({ l: 56, r: 14, t: 46, b: 66 });

/** A slim colour bar above plot `id`. Its title joins the figure's, where a long one can wrap. */
export function colourBar(id, title) {
  fill(byId(id).closest("figure").querySelector("small"), title);
  return {
    orientation: "h",
    yref: "container",
    y: 1,
    yanchor: "top",
    ypad: 3,
    xpad: 0,
    thickness: 8,
    outlinewidth: 0,
    nticks: 6,
    tickangle: 0,
    exponentformat: "power",
    minexponent: 4,
  };
}

/** One hue from faint to strong, so that more always looks like more. */
export const ramp = (name) => [
  [0, colour(`${name}-low`)],
  [1, colour(`${name}-high`)],
];
