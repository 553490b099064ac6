// Charts. Each stands beside a table of the same figures, which is what a screen reader gets.

import { aboutOf, el, fileName } from "./dom.js";
import { getter } from "./format.js";

export const COLOURS = ["#1f5fa8", "#c8402f", "#2e7d4f", "#c77700", "#7b4ea3", "#00838f", "#8d6e63", "#566273"];
const MOST_DATES_NAMED = 10;
const CONFIG = { displaylogo: false, showSendToCloud: false, modeBarButtons: [["toImage", "resetScale2d"]] };
const LAYOUT = {
  margin: { l: 50, r: 12, t: 12, b: 36 },
  font: { family: "system-ui, sans-serif", size: 12, color: "#1b2430" },
  colorway: COLOURS,
  legend: { orientation: "h", yanchor: "bottom", y: 1.01 },
};

// Plotly reads some tags in labels, links among them.
const plain = (text) =>
  typeof text === "string" ? text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;") : text;

/** A trace with a point for each row. `x` and `y` are as in a table's columns, and the `style` is Plotly's. */
export const series = (rows, x, y, style) => ({ x: rows.map(getter(x)), y: rows.map(getter(y)), ...style });

/** A model's line and the market's points, in the colour of their `place`. One that has no figures is left out. */
export function beside(place, model, market) {
  const color = COLOURS[place % COLOURS.length];
  const line = { ...model, mode: "lines", line: { color } };
  const points = { ...market, mode: "markers", marker: { color, size: 8 } };
  return [line, points].filter((trace) => trace.y.some((value) => value !== null));
}

function axis(text, given) {
  const exponentformat = given?.type === "log" ? "e" : "SI";
  return { title: { text, standoff: 6 }, automargin: true, gridcolor: "#e8ebef", exponentformat, ...given };
}

/** `x` and `y` are the axes' titles. `xaxis`, `yaxis` and the rest go into Plotly's layout. */
export function chart(traces, { x, y, xaxis, yaxis, ...more }) {
  const node = el("div", { class: "chart", role: "img", "aria-label": [y, x].filter(Boolean).join(" by ") });
  const layout = { ...LAYOUT, showlegend: traces.length > 1, xaxis: axis(x, xaxis), yaxis: axis(y, yaxis), ...more };
  const data = traces.map((own) => ({ ...own, name: plain(own.name), x: own.x.map(plain), y: own.y.map(plain) }));
  const observer = new ResizeObserver(() => {
    if (!node.clientWidth) return;
    const config = { ...CONFIG, toImageButtonOptions: { filename: fileName(y || x, aboutOf(node)) } };
    Plotly.react(
      node,
      data,
      { ...structuredClone(layout), width: node.clientWidth, height: node.clientHeight },
      config,
    );
  });
  observer.observe(node);
  node.discard = () => {
    observer.disconnect();
    Plotly.purge(node);
  };
  return node;
}

/** An axis of dates. One of a few days would otherwise show hours. */
export const dateAxis = (dates) => (dates.length < MOST_DATES_NAMED ? { type: "category" } : {});

export const discardCharts = (parent) => parent.querySelectorAll(".chart").forEach((each) => each.discard());
