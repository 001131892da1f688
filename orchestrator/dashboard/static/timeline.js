// When each worker was busy, and how each attempt ended.

import { openRun } from "./detail.js";
import { byId, caption, hide } from "./dom.js";
import { capital, count, duration } from "./format.js";
import { axis, colour, draw, extent, onRunClick, plain } from "./plot.js";

const LOOKS = {
  done: { tint: "blue", shape: "" },
  running: { tint: "green", shape: "." },
  lost: { tint: "orange", shape: "/" },
  failed: { tint: "red", shape: "x" },
};

/** Plotly knows no time zones, so it is given the reader's wall-clock time. */
const local = (seconds) => 1000 * seconds - 60000 * new Date(1000 * seconds).getTimezoneOffset();

export async function showTimeline(view) {
  const { attempts } = await view.get("runs");
  if (!attempts.run.length) return hide(["timeline"]);
  // An attempt without an end is drawn as far as the driver's last sign of life.
  const lengths = attempts.ended.map((ended, k) =>
    Math.max((ended ?? view.overview.heartbeat) - attempts.started[k], 0),
  );
  const workers = extent(attempts.slot)[1];
  const traces = Object.entries(LOOKS).flatMap(([status, { tint, shape }]) => {
    const ks = attempts.run.map((_, k) => k).filter((k) => attempts.status[k] === status);
    if (!ks.length) return [];
    return {
      type: "bar",
      orientation: "h",
      name:
        status === "running" && view.overview.state !== "running"
          ? "Not yet collected"
          : capital(status),
      base: ks.map((k) => local(attempts.started[k])),
      x: ks.map((k) => 1000 * lengths[k]),
      y: ks.map((k) => attempts.slot[k]),
      width: 0.7,
      customdata: ks.map((k) => attempts.run[k]),
      hovertext: ks.map((k) =>
        plain(duration(lengths[k]) + (attempts.host[k] ? ` on ${attempts.host[k]}` : "")),
      ),
      hovertemplate: `Run %{customdata}, ${status}<br>%{hovertext}<extra></extra>`,
      marker: {
        color: colour(tint),
        opacity: status === "done" ? 0.65 : 1,
        pattern: { shape, size: 5, fillmode: "overlay", fgcolor: colour("card") },
        // A failure may take no time at all, and must still be seen.
        line:
          status === "done"
            ? { color: colour("card"), width: ks.length / workers > 150 ? 0 : 0.75 }
            : { color: colour(tint), width: 1 },
      },
    };
  });
  const done = lengths.filter((_, k) => attempts.status[k] === "done").sort((a, b) => a - b);
  caption(
    "timeline",
    `${count(lengths.length, "attempt")} on ${count(workers, "worker")}.`,
    done.length > 0 && ` The median run took ${duration(done[done.length >> 1])}.`,
  );
  byId("timeline").style.height = `${Math.min(130 + 24 * workers, 520)}px`;
  await draw(byId("timeline"), view.overview.id, traces, {
    xaxis: axis("Time", { type: "date" }),
    yaxis: axis("Worker", {
      range: [workers + 0.6, 0.4],
      dtick: Math.ceil(workers / 16),
      showgrid: false,
    }),
    barmode: "overlay",
    showlegend: true,
  });
  onRunClick(byId("timeline"), (run) => openRun(view, run));
}
