// The report's data, and what the other scripts share. A series is known by its column.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const names = data.names;

function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

/** Strongest first. */
const links = (() => {
  const { sources, targets, strengths } = data.links;
  const [from, to, sizes] = [sources, targets, strengths].map(unpack);
  return Array.from(sizes, (strength, i) => ({ source: from[i], target: to[i], strength }));
})();

const leaders = new Map(data.leaders.map((leader, rank) => [leader.series, { ...leader, rank }]));
const isConfirmed = (series) => leaders.get(series)?.status === "confirmed";

const count = (number) => number.toLocaleString("en-US");
const figure = (number, digits) =>
  number === null ? "–" : String(Number(number.toPrecision(digits)));

/** Strings among the children become text, and never markup. */
function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

function table(headings, rows) {
  const row = (name, cells) => element("tr", {}, ...cells.map((cell) => element(name, {}, ...[cell].flat())));
  const body = element("tbody", {});
  for (const cells of rows) body.append(row("td", cells));
  return element("table", {}, element("thead", {}, row("th", headings)), body);
}

function keyEntry(label, background, className = "") {
  const swatch = element("i", { className });
  swatch.style.background = background;
  return element("span", {}, swatch, label);
}

/** Plotly reads tags and entities in every label, so a name goes to it through this. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** A long name keeps both its ends, since either may tell it apart. */
function shortened(text, length) {
  const letters = [...text];
  if (letters.length <= length) return text;
  const end = Math.floor(length / 3);
  return [...letters.slice(0, length - end - 1), "…", ...letters.slice(-end)].join("");
}

const pageStyle = getComputedStyle(document.body);
const colour = (name) => pageStyle.getPropertyValue(`--${name}`).trim();
const isTouch = matchMedia("(pointer: coarse)").matches;

const plotConfig = { displayModeBar: false, showTips: false, showAxisDragHandles: false, doubleClick: false };

function plotLayout(plot, own) {
  return {
    width: plot.clientWidth,
    font: { family: pageStyle.fontFamily, size: 12, color: colour("quiet") },
    hoverlabel: { bgcolor: "white", bordercolor: colour("rule"), font: { color: colour("ink") }, align: "left" },
    showlegend: false,
    ...own,
  };
}

function whenWidthChanges(plot, draw) {
  let width = plot.clientWidth;
  new ResizeObserver(() => {
    if (plot.clientWidth === width) return;
    width = plot.clientWidth;
    requestAnimationFrame(draw);
  }).observe(plot);
}
