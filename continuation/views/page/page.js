// Draws the data that document.py embeds.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [BLUE, RED, GREY] = ["#1446c8", "#d62728", "#7a7a7a"];
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  doubleClick: "reset",
  showTips: false,
};
const MOST_STATES = 8;
const MOST_LABELS = 30;
const switchedOff = new Set();
let chosen = null;

// Plotly reads tags in any text; a name must stay as it is written.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const rounded = (value, digits) => (value === null ? "not finite" : String(Number(value.toPrecision(digits))));
const unpacked = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const tint = (colour, share) => `rgb(${[1, 3, 5].map((i) => 255 - share * (255 - parseInt(colour.slice(i, i + 2), 16)))})`;

// The chosen view in the chosen extent, without the branches that are switched off.
function currentView() {
  const view = data.views[byId("view").value];
  const extent = view.extents[byId("extent").value] ?? view.extents[0];
  const shown = (label) => !switchedOff.has(label);
  return {
    ...view,
    ...extent,
    y: { ...view.y, range: extent.range },
    offered: [...new Set(extent.lines.map((line) => line.branch))],
    lines: extent.lines.filter((line) => shown(line.branch)),
    points: extent.points.filter((point) => !point.branches.length || point.branches.some(shown)),
    earlyEnds: Object.entries(extent.earlyEnds).flatMap(([label, ends]) => (shown(label) ? ends : [])),
  };
}

function offerBranches() {
  const view = currentView();
  byId("extents").hidden = view.extents.length < 2;
  byId("branches").replaceChildren(...view.offered.map((value) => {
    const box = Object.assign(document.createElement("input"), { type: "checkbox", value, checked: !switchedOff.has(value) });
    const label = document.createElement("label");
    label.append(box, ` ${[value, view.branches[value]].filter(Boolean).join(": ")}`);
    return label;
  }));
  return drawDiagram();
}

function axis(title, more = {}) {
  const frame = { showline: true, mirror: true, linecolor: "#444", ticks: "outside", automargin: true };
  return { title: { text: plain(title) }, zeroline: false, showgrid: false, exponentformat: "e", ...frame, ...more };
}

function facts(solution, mostStates) {
  const lines = data.varied.map((name, i) => `${name} = ${rounded(solution.parameters[i], 10)}`);
  if (solution.period) lines.push(`period = ${rounded(solution.period, 7)}`);
  else lines.push(...data.states.slice(0, mostStates).map((name, i) => `${name} = ${rounded(solution.state[i], 7)}`));
  return lines.concat(Object.entries(solution.coefficients).map(([name, value]) => `${name} = ${value}`));
}

// Markers that answer to the pointer. `spots` holds [x, y, index of the solution, what y is of a cycle].
function targets(view, spots, marker) {
  const hovertext = spots.map(([, y, index, extreme]) => {
    const solution = data.solutions[index];
    const lines = facts(solution, MOST_STATES);
    const told = lines.some((line) => line.startsWith(`${view.y.name} = `));
    if (!told) lines.push(`${solution.period ? extreme : ""}${view.y.name} = ${rounded(y, 7)}`);
    return `<b>${plain(solution.title)}</b><br>${lines.map(plain).join("<br>")}`;
  });
  const [x, y, customdata] = [0, 1, 2].map((column) => spots.map((spot) => spot[column]));
  return { x, y, customdata, hovertext, marker, mode: "markers", hoverinfo: "text", showlegend: false };
}

function styleTraces(view, style) {
  const lines = view.lines.filter((line) => line.style === style.name);
  const shared = { mode: "lines", hoverinfo: "skip", legendgroup: style.name };
  const banded = !(view.summarised && style.role === "unstable");
  const bands = lines.filter((line) => banded && line.isBand).map((line) => ({
    ...shared,
    x: [...line.x, ...[...line.x].reverse()],
    y: [...line.ys[0], ...[...line.ys[1]].reverse()],
    fill: "toself", fillcolor: tint(style.colour, style.shade), line: { width: 0 }, showlegend: false,
  }));
  const edges = {
    ...shared,
    name: style.name,
    x: lines.flatMap((line) => line.ys.flatMap(() => [...line.x, null])),
    y: lines.flatMap((line) => line.ys.flatMap((y) => [...y, null])),
    line: { color: style.colour, dash: style.dash.map((length) => `${2 * length}px`).join() || "solid", width: 1.35 * style.width },
  };
  const spots = lines.flatMap((line) => line.ys.flatMap((y, side) =>
    line.nodes.map((node, i) => [line.x[node], y[node], line.solutions[i], line.isBand ? ["max ", "min "][side] : ""])));
  // Plotly prefers the larger of two markers, so a stable solution wins over an unstable one beneath it.
  const nodes = targets(view, spots, { color: style.colour, opacity: 0, size: 7 + style.layer });
  return { bands, edges, nodes: { ...nodes, legendgroup: style.name } };
}

function areaTrace({ name, colour, rings }) {
  // One path runs round every ring and back to its own start, so that holes stay empty.
  const [x, y] = [0, 1].map((axis) => rings.flatMap((ring) => [...ring[axis], rings[0][axis][0]]));
  return { x, y, name: plain(name), mode: "none", fill: "toself", fillcolor: colour, hoverinfo: "skip" };
}

function maximaTrace(view) {
  const numbers = unpacked(view.maxima);
  const [x, y] = [numbers.subarray(0, numbers.length / 2), numbers.subarray(numbers.length / 2)];
  // One path of very short strokes draws far faster than as many markers.
  const dashes = (values, length) => Array.from(values).flatMap((value) => [value, value + length, null]);
  const [low, high] = view.x.range;
  return {
    x: dashes(x, (high - low) / 720), y: dashes(y, 0), name: view.maximaName, mode: "lines", hoverinfo: "skip",
    line: { color: "rgba(0, 0, 0, 0.5)", width: 1, simplify: false },
  };
}

function limits({ range: [low, high], fixed }) {
  return fixed ? [low, high] : [low - 0.06 * (high - low), high + 0.12 * (high - low)];
}

async function drawDiagram() {
  const view = currentView();
  const styles = Object.values(view.styles).sort((a, b) => a.layer - b.layer).map((s) => styleTraces(view, s));
  const spots = view.points.flatMap((p) => p.ys.map((y, side) => [p.x, y, p.solution, data.discrete ? "" : ["max ", "min "][side]]));
  const traces = [
    ...view.areas.map(areaTrace),
    ...styles.flatMap((style) => style.bands),
    ...(view.maxima ? [maximaTrace(view)] : []),
    ...styles.map((style) => style.edges),
    ...styles.map((style) => style.nodes),
    {
      name: "ends early", mode: "markers", hoverinfo: "skip", marker: { symbol: "x", color: "black", size: 9 },
      x: view.earlyEnds.map((end) => end[0]), y: view.earlyEnds.map((end) => end[1]),
    },
    targets(view, spots, { color: "black", size: 7, line: { width: 0 } }),
    { mode: "markers", hoverinfo: "skip", showlegend: false, x: [], y: [], marker: { symbol: "circle-open", size: 17, color: "#e69f00", line: { width: 3 } } },
  ];
  const edges = new Set(view.regions.flatMap(([, ...ends]) => ends).filter((x) => !view.x.range.includes(x)));
  const shapes = [...edges].map((x) => (
    { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: GREY, width: 0.7 } }));
  const plot = await Plotly.newPlot("diagram", traces, {
    xaxis: axis(view.x.name, { range: limits(view.x) }),
    yaxis: axis(view.y.name, { range: limits(view.y) }),
    shapes, hovermode: "closest", hoverdistance: 30, hoverlabel: { bgcolor: "white", align: "left" },
    showlegend: true, legend: { orientation: "h", y: -0.12, title: { text: view.remark, side: "top" } }, margin: { t: 44, r: 12, l: 60, b: 50 },
  }, CONFIG);
  plot.on("plotly_click", (event) => choose(nearPoint(event) ?? event.points[0].customdata));
  plot.on("plotly_relayout", (change) => "annotations" in change || placeLabels());
  const labelled = view.points.map((point) => new Option(data.solutions[point.solution].title, point.solution));
  labelled.sort((a, b) => a.text.localeCompare(b.text, "en", { numeric: true }));
  byId("point").replaceChildren(new Option("", ""), ...labelled);
  await placeLabels();
  if (chosen !== null) choose(chosen);
}

// From data to pixels of the plotting area, and that area's size.
function screen() {
  const plot = byId("diagram");
  const frame = plot.querySelector(".nsewdrag").getBoundingClientRect();
  const share = (value, [low, high]) => (value - low) / (high - low);
  const { xaxis, yaxis } = plot.layout;
  return { frame, at: (x, y) => [frame.width * share(x, xaxis.range), frame.height * (1 - share(y, yaxis.range))] };
}

// Computed solutions crowd round a special point, but a click on its dot means the point itself.
function nearPoint({ event }) {
  const { frame, at } = screen();
  let [best, least] = [null, 6];
  for (const point of currentView().points) {
    for (const [x, y] of point.ys.map((height) => at(point.x, height))) {
      const distance = Math.hypot(frame.left + x - event.clientX, frame.top + y - event.clientY);
      if (distance < least) [best, least] = [point.solution, distance];
    }
  }
  return best;
}

// Each label takes the clearest free place beside its point. One with none appears on zooming in.
function placeLabels() {
  const view = currentView();
  const { frame, at } = screen();
  const taken = [];
  const annotations = [];
  const claim = (x, y, text) => {
    const half = 4.3 * text.length + 2;
    const free = taken.every(([u, v, other]) => Math.abs(u - x) > half + other || Math.abs(v - y) > 14);
    return free && x > half && x < frame.width - half && taken.push([x, y, half]);
  };
  const [left, right] = byId("diagram").layout.xaxis.range;
  for (const [text, low, high] of view.regions) {
    const x = (Math.max(low, left) + Math.min(high, right)) / 2;
    if (high > left && low < right && claim(at(x, 0)[0], -12, text)) {
      annotations.push({ text, x, yref: "paper", y: 1, yanchor: "bottom", showarrow: false, font: { color: GREY } });
    }
  }
  for (const [text, x, y] of view.areas.flatMap((area) => area.numerals)) {
    const [u, v] = at(x, y);
    if (v > 0 && v < frame.height && claim(u, v, text)) annotations.push({ text: `<b>${text}</b>`, x, y, showarrow: false });
  }
  const ink = view.lines.flatMap((line) => line.ys.flatMap((ys) => ys.map((y, i) => at(line.x[i], y))));
  const dots = view.points.flatMap((point) => point.ys.map((y) => at(point.x, y)));
  const most = annotations.length + MOST_LABELS;
  for (const point of view.points) {
    const text = data.solutions[point.solution].label;
    const [x, y] = at(point.x, point.ys[0]);
    if (x < 0 || x > frame.width || y < 0 || y > frame.height || annotations.length >= most) continue;
    const side = 4.3 * text.length + 6;
    const under = (places, dx, dy) =>
      places.filter(([u, v]) => Math.abs(u - x - dx) < side - 4 && Math.abs(v - y - dy) < 9).length;
    const shift = [[side, -11], [-side, -11], [0, -15], [side, 11], [-side, 11], [0, 15]]
      .map(([dx, dy]) => [dx, dy, under(ink, dx, dy) + 100 * under(dots, dx, dy)])
      .sort((a, b) => a[2] - b[2])
      .find(([dx, dy]) => claim(x + dx, y + dy, text));
    if (shift) annotations.push({ text: plain(text), x: point.x, y: point.ys[0], xshift: shift[0], yshift: -shift[1], showarrow: false });
  }
  return Plotly.relayout("diagram", { annotations });
}

function choose(index) {
  chosen = index;
  const solution = data.solutions[index];
  byId("chosen").textContent = solution.title;
  const spans = facts(solution, Infinity).map((textContent) => Object.assign(document.createElement("span"), { textContent }));
  byId("values").replaceChildren(...spans.flatMap((span) => [", ", span]).slice(1));
  byId("point").value = index;
  const plot = byId("diagram");
  const spots = plot.data.flatMap((trace) => (trace.customdata ?? []).flatMap(
    (other, i) => (other === index ? [[trace.x[i], trace.y[i]]] : [])));
  Plotly.restyle(plot, { x: [spots.map((s) => s[0])], y: [spots.map((s) => s[1])] }, plot.data.length - 1);
  byId("spectrum").hidden = false;
  byId("cycle").hidden = !solution.orbit;
  drawSpectrum(solution);
  if (solution.orbit) drawOrbit();
}

function drawSpectrum({ spectrum: [re, im], orbit }) {
  const multiplies = orbit || data.discrete;
  const sizes = re.map((x, i) => (x === null || im[i] === null ? Infinity : Math.hypot(x, im[i])));
  const largest = Math.max(...sizes.filter(Number.isFinite), 0) || 1;
  const growth = re.map((x, i) => (multiplies ? sizes[i] - 1 : x / largest));
  const colours = growth.map((rate) => (Math.abs(rate) < 1e-6 ? "black" : rate < 0 ? BLUE : RED));
  // A huge multiplier would shrink the unit circle to a dot, so it is drawn as a triangle at the rim.
  const shrink = sizes.map((size) => (multiplies && size > 2 ? 2 / size : 1));
  const trace = {
    mode: "markers", hoverinfo: "text", cliponaxis: false,
    x: re.map((x, i) => (x === null ? 2 : x * shrink[i])), y: im.map((y, i) => (y ?? 0) * shrink[i]),
    hovertext: re.map((x, i) => `${rounded(x, 7)} ${im[i] < 0 ? "−" : "+"} ${rounded(Math.abs(im[i]), 7)}i`),
    marker: { size: 9, color: colours, symbol: shrink.map((factor) => (factor < 1 ? "triangle-up" : "circle")) },
  };
  const line = { color: GREY, width: 1 };
  const zero = { zeroline: true, zerolinecolor: multiplies ? "#e4e4e4" : GREY };
  const beyond = shrink.some((factor) => factor < 1) ? " (▲ lies further out)" : "";
  Plotly.newPlot("spectrum", [trace], {
    title: { text: multiplies ? `Multipliers${beyond}` : "Eigenvalues", font: { size: 14 } },
    xaxis: axis("real part", { ...zero, rangemode: "tozero" }),
    yaxis: axis("imaginary part", multiplies ? { ...zero, scaleanchor: "x", range: [-1.2, 1.2].map((y) => y * Math.max(1, ...trace.y)) } : zero),
    shapes: multiplies ? [{ type: "circle", x0: -1, x1: 1, y0: -1, y1: 1, line }] : [],
    margin: { t: 30, r: 12, l: 55, b: 45 },
  }, CONFIG);
}

// Against time: the first states and the one shown. Against a state: the one shown, as a phase portrait.
function drawOrbit() {
  const solution = data.solutions[chosen];
  const numbers = unpacked(solution.orbit);
  const count = numbers.length / (data.states.length + 1);
  const row = (i) => Array.from(numbers.subarray((i + 1) * count, (i + 2) * count));
  const across = Number(byId("across").value);
  let shown = Math.max(data.states.indexOf(currentView().y.name), 0);
  if (shown === across) shown = (shown + 1) % data.states.length;
  const states = data.states.map((_, i) => i).filter((i) => i === shown || (across < 0 && i < MOST_STATES));
  const x = across < 0 ? row(-1).map((phase) => phase * solution.period) : row(across);
  const mode = !data.discrete ? "lines" : across < 0 ? "lines+markers" : "markers";
  Plotly.newPlot("orbit", states.map((i) => ({ x, y: row(i), name: plain(data.states[i]), mode })), {
    xaxis: axis(across < 0 ? "time" : data.states[across]),
    yaxis: axis(states.length > 1 ? "" : data.states[shown]),
    margin: { t: 26, r: 12, l: 55, b: 45 },
  }, CONFIG);
}

byId("view").append(...data.views.map((view, i) => new Option(view.title, i)));
byId("across").append(new Option("time", -1), ...data.states.map((name, i) => new Option(name, i)));
byId("view").addEventListener("change", offerBranches);
byId("extent").addEventListener("change", offerBranches);
byId("branches").addEventListener("change", ({ target }) => {
  if (target.checked) switchedOff.delete(target.value);
  else switchedOff.add(target.value);
  drawDiagram();
});
byId("across").addEventListener("change", drawOrbit);
byId("point").addEventListener("change", (event) => event.target.value && choose(Number(event.target.value)));
offerBranches();
