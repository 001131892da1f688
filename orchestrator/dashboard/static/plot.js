// Plotly in the page's colours, with the reader's zoom kept across updates.

import { el } from "./dom.js";
import { date, label, shorten } from "./format.js";
import { plotlyAddress } from "./source.js";

// Plotly is large, so it is loaded only once the summary is on show.
let loading = null;
export const loadPlotly = () =>
  (loading ??= new Promise((onload) =>
    document.head.append(el("script", { src: plotlyAddress(), onload })),
  ));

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

export const colour = (name) =>
  getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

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
  const { log, integer, low, high, choices } = quantity;
  if (choices?.length) {
    const ticktext = choices.map((choice) => plain(shorten(String(choice), 12)));
    const ticks = { tickvals: choices.map((_, code) => code), ticktext, tickangle: "auto" };
    return axis(shorten(label(quantity), 36), { range: [-0.5, high + 0.5], ...options, ...ticks });
  }
  const ticks = log
    ? logTicks(low, high, options.nticks)
    : integer && high - low < 8
      ? { dtick: 1 }
      : {};
  return axis(shorten(label(quantity), 36), { ...ticks, ...options });
}

/** A logarithmic axis with plain numbers: about `most` of them, at 1, 2 and 5 if they fit. */
export function logTicks(low, high, most = 8) {
  const decades = Math.log10(high / low);
  const dtick =
    3 * decades > most ? Math.ceil(decades / (most - 1)) : decades > 0.8 ? "D2" : undefined;
  return { type: "log", minorloglabels: "complete", tickformat: "~g", dtick };
}

/** Draw in `node`. A zoom lasts until a double click, or until `subject` changes. */
export async function draw(node, subject, traces, layout) {
  await loadPlotly();
  await new Promise((resolve) => setTimeout(resolve)); // let the page answer between plots
  if (!node.clientWidth) return;
  const resized = node.dataset.height && Number(node.dataset.height) !== node.clientHeight;
  Object.assign(node.dataset, { width: node.clientWidth, height: node.clientHeight });
  const font = { family: getComputedStyle(node).fontFamily, size: 11, color: colour("muted") };
  const common = {
    uirevision: `${subject} ${node.dataset.resets}`,
    font,
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    margin: { l: 8, r: 12, t: 12, b: 8 },
    showlegend: false,
    legend: { orientation: "h", traceorder: "normal", x: 0, y: 1.02, yanchor: "bottom" },
    hovermode: "closest",
    hoverlabel: {
      bgcolor: colour("card"),
      bordercolor: colour("edge"),
      font: { ...font, color: colour("ink") },
    },
    dragmode: touch ? false : "zoom",
  };
  const withDates = (trace) => ({ ...trace, x: trace.x.map((day) => (day === null ? null : date(day))) });
  const shown = layout.xaxis?.type === "date" ? traces.map(withDates) : traces;
  // Plotly writes a zoom or contour levels into what it is given, hence the copies.
  await Plotly.react(node, structuredClone(shown), structuredClone({ ...common, ...layout }), {
    displayModeBar: false,
    doubleClick: false,
  });
  // Its own reset would go back to the first plot drawn here, which may be of other inputs.
  listen(node, "plotly_doubleclick", () => {
    node.dataset.resets = Date.now();
    draw(node, subject, traces, layout);
  });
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
  listen(node, "plotly_click", ({ points: [point] }) => point.customdata && open(point.customdata));
}

function listen(node, event, listener) {
  node.removeAllListeners?.(event);
  node.on?.(event, listener);
}

/** A dashed line across a plot, at height `y`. */
export function rule(y, options = {}) {
  const line = { color: colour("muted"), width: 1, dash: "dash" };
  return { type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line, ...options };
}

/** The least and the greatest of the numbers among `values`. */
export function extent(values) {
  const numbers = values.filter(Number.isFinite);
  return [
    numbers.reduce((a, b) => Math.min(a, b), Infinity),
    numbers.reduce((a, b) => Math.max(a, b), -Infinity),
  ];
}

export function padded([low, high]) {
  const margin = 0.05 * (high - low) || 0.05 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}
