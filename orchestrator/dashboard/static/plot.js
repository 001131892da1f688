// Plotly in the page's colours, with the reader's zoom kept across updates.

import { byId, el } from "./dom.js";
import { label, shorten } from "./format.js";

const ready = new Promise((resolve) => {
  if (window.Plotly) resolve();
  else byId("plotly").addEventListener("load", resolve);
});

// On a touch screen a drag must scroll the page.
const touch = matchMedia("(pointer: coarse)").matches;

const resizing = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    const drawn = Number(target.dataset.width);
    if (contentRect.width && Math.abs(contentRect.width - drawn) > 1) {
      target.dataset.width = contentRect.width;
      Plotly.Plots.resize(target);
    }
  }
});

export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

/** Plotly reads tags, entities and %{...} in its texts. This makes them plain. */
export const plain = (text) => String(text).replace(/[&<>%$]/g, (c) => `&#${c.charCodeAt(0)};`);

export function axis(title, options = {}) {
  return {
    title: { text: plain(title), standoff: 8, font: { size: 12 } },
    gridcolor: colour("rule"),
    linecolor: colour("edge"),
    showline: true,
    zeroline: false,
    automargin: true,
    ticklabelstandoff: 3,
    exponentformat: "power",
    minexponent: 4,
    ...options,
  };
}

/** The axis of an input or an output. */
export function axisOf(quantity, options = {}) {
  const { log, integer, low, high } = quantity;
  const ticks = log ? logTicks(low, high, 1.5) : integer && high - low < 8 ? { dtick: 1 } : {};
  return axis(shorten(label(quantity), 36), { ...ticks, ...options });
}

/** A logarithmic axis with plain numbers: at 1, 2 and 5 if it spans fewer decades than `room`. */
export function logTicks(low, high, room = 2.5) {
  const decades = Math.log10(high / low);
  const dtick = decades > room ? Math.ceil(decades / 6) : decades > 0.8 ? "D2" : undefined;
  return { type: "log", minorloglabels: "complete", tickformat: "~g", dtick };
}

/** Draw in `node`. The zoom is kept for as long as `subject` stays the same. */
export async function draw(node, subject, traces, layout) {
  await ready;
  await new Promise((resolve) => setTimeout(resolve)); // let the page answer between plots
  if (!node.clientWidth) return;
  const resized = node.dataset.height && Number(node.dataset.height) !== node.clientHeight;
  Object.assign(node.dataset, { width: node.clientWidth, height: node.clientHeight });
  const font = { family: getComputedStyle(node).fontFamily, size: 11, color: colour("muted") };
  const common = {
    uirevision: subject,
    font,
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    margin: { l: 8, r: 12, t: 12, b: 8 },
    showlegend: false,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", font: { size: 11 } },
    hovermode: "closest",
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("edge"), font: { ...font, color: colour("ink") } },
    dragmode: touch ? false : "zoom",
  };
  await Plotly.react(node, traces, { ...common, ...layout }, { displayModeBar: false });
  if (resized) await Plotly.Plots.resize(node);
  resizing.observe(node);
}

/** Draw one small plot for each of `plots`, which are { subject, traces, layout }. */
export async function drawMultiples(container, plots, signal) {
  for (const extra of [...container.children].slice(plots.length)) {
    resizing.unobserve(extra);
    window.Plotly?.purge(extra);
    extra.remove();
  }
  while (container.children.length < plots.length) container.append(el("div.plot"));
  for (const [k, { subject, traces, layout }] of plots.entries()) {
    signal.throwIfAborted();
    await draw(container.children[k], subject, traces, layout);
  }
}

/** Call `open` with the run number that a clicked point carries as its customdata. */
export function onRunClick(node, open) {
  node.removeAllListeners?.("plotly_click");
  node.on?.("plotly_click", ({ points: [point] }) => point.customdata && open(point.customdata));
}

/** A dashed line across a plot, at height `y`. */
export function rule(y, options = {}) {
  const line = { color: colour("muted"), width: 1, dash: "dash" };
  return { type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line, ...options };
}

/** The least and the greatest of the numbers among `values`. */
export function extent(values) {
  const numbers = values.filter(Number.isFinite);
  return [numbers.reduce((a, b) => Math.min(a, b), Infinity), numbers.reduce((a, b) => Math.max(a, b), -Infinity)];
}

export function padded([low, high]) {
  const margin = 0.05 * (high - low) || 0.05 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}
