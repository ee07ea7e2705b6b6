import { svg } from "./dom.js";

const width = 360, height = 220, left = 40, right = 350, top = 26, bottom = 186;

// series picks the bounds and the true error; without an upper bound, an estimator stands in.
function series(levels) {
  const last = levels.at(-1), estimator = Object.keys(last.eta ?? {})[0];
  return [
    last.upper_bound === undefined ? ["upper", estimator, l => l.eta?.[estimator]] : ["upper", "upper bound", l => l.upper_bound],
    ["error", "true error", l => l.error],
    ["lower", "lower bound", l => l.lower_bound],
  ].map(([kind, label, value]) => ({
    kind, label, points: levels.filter(l => l.dofs > 0 && value(l) > 0).map(l => [l.dofs, value(l)]),
  })).filter(s => s.points.length > 0);
}

// logAxis spans whole decades.
function logAxis(values, from, to) {
  const low = Math.floor(Math.log10(Math.min(...values)));
  const high = Math.max(low + 1, Math.ceil(Math.log10(Math.max(...values))));
  const step = Math.ceil((high - low) / 7), decades = [];
  for (let d = low; d <= high; d += step) decades.push(d);
  return { decades, at: value => (from + (to - from) * (Math.log10(value) - low) / (high - low)).toFixed(1) };
}

// convergence plots the error against the unknowns, or returns null if there is nothing to plot yet.
export function convergence(levels) {
  const lines = levels.length > 0 ? series(levels) : [];
  if (lines.length === 0) return null;
  const points = lines.flatMap(s => s.points);
  const x = logAxis(points.map(p => p[0]), left, right), y = logAxis(points.map(p => p[1]), bottom, top);
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "energy error against unknowns" },
    x.decades.flatMap(d => [
      svg("line", { class: "grid", x1: x.at(10 ** d), x2: x.at(10 ** d), y1: top, y2: bottom }),
      svg("text", { x: x.at(10 ** d), y: bottom + 14, "text-anchor": "middle" }, `1e${d}`),
    ]),
    y.decades.flatMap(d => [
      svg("line", { class: "grid", x1: left, x2: right, y1: y.at(10 ** d), y2: y.at(10 ** d) }),
      svg("text", { x: left - 5, y: y.at(10 ** d), dy: 4, "text-anchor": "end" }, `1e${d}`),
    ]),
    svg("text", { x: (left + right) / 2, y: height - 4, "text-anchor": "middle" }, "unknowns"),
    lines.map((s, i) => svg("g", { class: `series ${s.kind}` },
      svg("line", { x1: left + 108 * i, x2: left + 108 * i + 18, y1: 11, y2: 11 }),
      svg("text", { x: left + 108 * i + 23, y: 15 }, s.label),
      svg("polyline", { points: s.points.map(p => `${x.at(p[0])},${y.at(p[1])}`).join(" ") }),
      s.points.map(p => svg("circle", { cx: x.at(p[0]), cy: y.at(p[1]), r: 2 })),
    )),
  );
}
