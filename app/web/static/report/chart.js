// Cadence over time, above the strip of activities.

import { html, percent, svg } from "./dom.js";
import { PLOT_WIDTH, shareOf, strip } from "./timeline.js";
import { activityColour } from "./wording.js";

const PLOT_HEIGHT = 100;
const MOST_POINTS = 600;
const USUAL_RANGE = [60, 120];

export function cadenceChart(readings, span, target) {
  const lines = cadenceLines(readings, Math.ceil((span.end - span.start) / MOST_POINTS));
  const limits = [target?.low, target?.high].filter((limit) => limit != null);
  const scale = cadenceScale([...lines.flatMap((line) => line.points.map((point) => point.cadence)), ...limits]);
  const frame = { viewBox: `0 0 ${PLOT_WIDTH} ${PLOT_HEIGHT}`, preserveAspectRatio: "none" };
  return [
    html(
      "div",
      { class: "plot", "aria-hidden": "true" },
      target && targetShade(target, scale),
      scale.ticks.map((tick) =>
        html("div", { class: "level", style: { top: percent(scale.depth(tick)) } }, html("span", {}, tick)),
      ),
      svg("svg", frame, linePaths(lines, span, scale)),
    ),
    strip(readings, span),
  ];
}

/** A line for each unbroken run of one activity with a cadence, averaged into points of at most `bucketS`. */
function cadenceLines(readings, bucketS) {
  const lines = [];
  for (const { start, end, activity, cadence } of readings) {
    if (cadence == null) continue;
    if (lines.at(-1)?.end !== start || lines.at(-1).activity !== activity) lines.push({ activity, points: [] });
    const line = lines.at(-1);
    if (!(line.points.at(-1)?.seconds < bucketS)) line.points.push({ start, seconds: 0, cadence: 0 });
    const point = line.points.at(-1);
    point.cadence += (cadence - point.cadence) / ++point.seconds;
    line.end = end;
  }
  return lines;
}

function cadenceScale(values) {
  const shown = values.length ? values : USUAL_RANGE;
  const least = shown.reduce((a, b) => Math.min(a, b)) - 5;
  const most = shown.reduce((a, b) => Math.max(a, b)) + 5;
  const step = [10, 20, 40, 50, 100].find((size) => (most - least) / size <= 5) ?? 200;
  const bottom = Math.max(Math.floor(least / step) * step, 0);
  const top = Math.ceil(most / step) * step;
  const ticks = Array.from({ length: (top - bottom) / step + 1 }, (_, index) => bottom + index * step);
  return { bottom, top, ticks, depth: (cadence) => (top - cadence) / (top - bottom) };
}

function linePaths(lines, span, scale) {
  const place = ({ start, seconds, cadence }) =>
    `${(shareOf(span, start + seconds / 2) * PLOT_WIDTH).toFixed(1)} ${(scale.depth(cadence) * PLOT_HEIGHT).toFixed(1)}`;
  const outlines = new Map();
  for (const { activity, points } of lines) {
    // The closing "h0" gives a lone point a dot.
    outlines.set(activity, `${outlines.get(activity) ?? ""}M${points.map(place).join("L")}h0`);
  }
  return [...outlines].map(([activity, d]) => svg("path", { d, style: { color: activityColour(activity) } }));
}

function targetShade({ low, high, unit }, scale) {
  const style = { top: percent(scale.depth(high ?? scale.top)), bottom: percent(1 - scale.depth(low ?? scale.bottom)) };
  return html("div", { class: "shade", style }, html("span", {}, `Target, ${unit}`));
}
